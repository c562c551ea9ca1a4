//! The mapping language. The results in `mappings.json` are Keystone 30's, unless a case has Keystone's beside ours.

use crate::support::*;

/// Keystone's lists are in no order, and hold nulls.
fn canonical(value: &Value) -> Value {
    match value {
        Value::Array(items) => {
            let items: std::collections::BTreeSet<_> = items
                .iter()
                .map(|item| canonical(item).to_string())
                .collect();
            items.into_iter().collect()
        }
        Value::Object(all) => all
            .iter()
            .filter(|(_, one)| !one.is_null())
            .map(|(key, one)| (key, canonical(one)))
            .collect(),
        other => other.clone(),
    }
}

#[tokio::test]
async fn every_mapping_gives_its_result() {
    let (server, cases) = (TestServer::start().await, include_str!("mappings.json"));
    let file = server.database.dir.path().join("claims");
    for (index, case) in serde_json::from_str::<Vec<Value>>(cases)
        .unwrap()
        .iter()
        .enumerate()
    {
        let mapping =
            json!({"mapping": {"rules": case["rules"], "schema_version": case["schema_version"]}});
        let saved = server
            .admin
            .put(&format!("{CORP_MAPPING}{index}"), mapping)
            .await;
        assert_eq!(
            saved.status,
            if case["refused"] == "save" { 400 } else { 201 },
            "{case}"
        );
        let Some(claims) = case["assertion"]
            .as_object()
            .filter(|_| saved.status == 201)
        else {
            continue;
        };
        let lines: Vec<_> = claims
            .iter()
            .map(|(name, value)| format!("{name}: {}", text(value)))
            .collect();
        std::fs::write(&file, lines.join("\n")).unwrap();
        let mut command = triarch(&server.database, &[]);
        let output = command
            .args(["try-mapping", &format!("corp{index}")])
            .arg(&file)
            .output()
            .await
            .unwrap();
        let result = serde_json::from_slice(&output.stdout).unwrap_or_default();
        assert_eq!(canonical(&result), canonical(&case["result"]), "{case}");
        assert_eq!(output.status.success(), case["refused"].is_null());
    }
}
