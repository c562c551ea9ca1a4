//! A request that is described first and sent later.

use super::{Answer, Client, Value};

pub struct Call {
    pub method: &'static str,
    pub path: String,
    pub body: Value,
}

impl Call {
    pub fn delete(path: String) -> Self {
        Self {
            method: "DELETE",
            path,
            body: Value::Null,
        }
    }

    pub fn put(path: String, body: Value) -> Self {
        Self {
            method: "PUT",
            path,
            body,
        }
    }

    pub fn patch(path: String, body: Value) -> Self {
        Self {
            method: "PATCH",
            path,
            body,
        }
    }

    pub async fn send_as(&self, client: &Client) -> Answer {
        client
            .call(self.method, &self.path, self.body.clone())
            .await
    }
}

impl std::fmt::Display for Call {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.method, self.path)
    }
}
