//! A user's own authenticator app, through the OS-MFA routes.

mod binding;
mod protection;

use crate::support::*;

const DEVICES: &str = "/v3.0/OS-MFA/virtual-mfa-devices";

/// A user's app, and the routes about it.
struct Device<'a> {
    server: &'a TestServer,
    user: &'a User,
    serial_number: String,
    seed: String,
}

async fn create(caller: &Client, user: &User, name: &str) -> Answer {
    let fields = json!({"name": name, "user_id": user.id});
    let body = json!({"virtual_mfa_device": fields});
    caller.post(DEVICES, body).await
}

async fn show(caller: &Client, user: &User) -> Answer {
    let path = format!("/v3.0/OS-MFA/users/{}/virtual-mfa-device", user.id);
    caller.get(&path).await
}

async fn seeds(caller: &Client, user: &User) -> Value {
    let path = format!("/v3/credentials?user_id={}", user.id);
    caller.read(&path, "credentials").await
}

impl<'a> Device<'a> {
    async fn unbound(server: &'a TestServer, user: &'a User) -> Self {
        let created = create(user, user, "phone").await.expect(201);
        let created = &created["virtual_mfa_device"];
        Self {
            server,
            user,
            serial_number: text(&created["serial_number"]),
            seed: text(&created["base32_string_seed"]),
        }
    }

    async fn bound(server: &'a TestServer, user: &'a User) -> Self {
        let device = Self::unbound(server, user).await;
        device.bind(user, [-1, 0]).await.expect(204);
        device
    }

    /// A seed that an administrator has made through v3.
    async fn from_v3(server: &'a TestServer, user: &'a User) -> Self {
        let id = server.enroll_totp(user).await;
        Self {
            server,
            user,
            serial_number: format!("iam:{}:mfa/{id}", user.domain),
            seed: TOTP_SEED.into(),
        }
    }

    /// The code of so many time steps from now.
    fn code(&self, steps: i64) -> String {
        let seed = data_encoding::BASE32_NOPAD.decode(self.seed.as_bytes());
        let totp = totp_rs::Builder::new().with_secret(seed.unwrap());

        let time = self.server.clock.now().timestamp() + 30 * steps;
        totp.build_noncompliant().generate(time as u64).to_string()
    }

    fn next_code(&self) -> String {
        self.server.clock.advance(TimeDelta::seconds(30));
        self.code(0)
    }

    async fn put(&self, caller: &Client, action: &str, codes: Value) -> Answer {
        let device = json!({"user_id": self.user.id, "serial_number": self.serial_number});
        let path = format!("/v3.0/OS-MFA/mfa-devices/{action}");
        caller.put(&path, merged(device, codes)).await
    }

    async fn bind(&self, caller: &Client, steps: [i64; 2]) -> Answer {
        let codes = json!({
            "authentication_code_first": self.code(steps[0]),
            "authentication_code_second": self.code(steps[1]),
        });
        self.put(caller, "bind", codes).await
    }

    async fn unbind(&self, caller: &Client, code: &str) -> Answer {
        let code = json!({"authentication_code": code});
        self.put(caller, "unbind", code).await
    }

    async fn delete(&self, caller: &Client) -> Answer {
        let user_id = &self.user.id;
        let serial_number = self.serial_number.replace(':', "%3A").replace('/', "%2F");
        let path = format!("{DEVICES}?serial_number={serial_number}&user_id={user_id}");
        caller.delete(&path).await
    }

    async fn log_in(&self, code: &str) -> Answer {
        let id = &self.user.id;
        let identity = both(by_password(id, PASSWORD), by_totp(id, code));
        self.server.authenticate(identity, Value::Null).await
    }
}
