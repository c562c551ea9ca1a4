//! `/v3.0/OS-MFA`: a user's authenticator app, which the vendor calls a virtual MFA device.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::whole_list;
use crate::{
    api::http::{
        body::Body,
        checked::{Name, Text},
        params::{Params, Path},
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Binding, Caller, MfaDevices},
    model::{Error, MfaDevice, Result, Secret},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v3.0/OS-MFA/virtual-mfa-devices";
    routes.post(all, "Create MFA device", create);
    routes.get(all, "List MFA devices", list);
    routes.delete(all, "Delete MFA device", delete);

    let of_user = "/v3.0/OS-MFA/users/{user_id}/virtual-mfa-device";
    routes.get(of_user, "Show MFA device", show);

    routes.put("/v3.0/OS-MFA/mfa-devices/bind", "Bind MFA device", bind);
    routes.put(
        "/v3.0/OS-MFA/mfa-devices/unbind",
        "Unbind MFA device",
        unbind,
    );
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    virtual_mfa_device: T,
}

#[derive(Serialize, JsonSchema)]
struct View {
    user_id: String,
    serial_number: String,
}

impl From<MfaDevice> for View {
    fn from(device: MfaDevice) -> Self {
        Self {
            user_id: device.user_id,
            serial_number: device.serial_number,
        }
    }
}

#[derive(Deserialize, JsonSchema)]
struct NewDevice {
    name: Name<64>,
    user_id: Text<1, 64>,
}

#[derive(Serialize, JsonSchema)]
struct CreatedView {
    serial_number: String,
    /// For the authenticator app. It is shown this once.
    base32_string_seed: String,
}

async fn create(
    devices: Arc<MfaDevices>,
    caller: Caller,
    Body(body): Body<Envelope<NewDevice>>,
) -> Result<Created<Envelope<CreatedView>>> {
    let NewDevice { name, user_id } = body.virtual_mfa_device;
    let new = devices.create_device(&caller, &user_id.0, &name.0).await?;

    let virtual_mfa_device = CreatedView {
        serial_number: new.device.serial_number,
        base32_string_seed: new.seed.expose().into(),
    };
    Reply::json(&Envelope { virtual_mfa_device })
}

#[derive(Serialize, JsonSchema)]
struct DevicesBody {
    virtual_mfa_devices: Vec<View>,
}

async fn list(devices: Arc<MfaDevices>, caller: Caller) -> Result<Reply<DevicesBody>> {
    let found = devices.devices(&caller)?;
    whole_list("virtual_mfa_devices", found, View::from).await
}

async fn show(
    devices: Arc<MfaDevices>,
    caller: Caller,
    Path(user_id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let virtual_mfa_device = devices.device(&caller, &user_id).await?.into();
    Reply::json(&Envelope { virtual_mfa_device })
}

#[derive(Deserialize, JsonSchema)]
struct DeleteParams {
    /// Required.
    user_id: Option<String>,
    /// Required.
    serial_number: Option<String>,
}

async fn delete(
    devices: Arc<MfaDevices>,
    caller: Caller,
    Params(params): Params<DeleteParams>,
) -> Result<NoContent> {
    let required = |value: Option<String>, name: &str| value.ok_or_else(|| Error::missing(name));
    let user_id = required(params.user_id, "user_id")?;
    let serial_number = required(params.serial_number, "serial_number")?;

    devices
        .delete_device(&caller, &user_id, &serial_number)
        .await
        .map(empty)
}

#[derive(Deserialize, JsonSchema)]
struct BindBody {
    user_id: Text<1, 64>,
    serial_number: String,
    authentication_code_first: Secret,
    /// The code that the app shows next after the first.
    authentication_code_second: Secret,
}

async fn bind(
    devices: Arc<MfaDevices>,
    caller: Caller,
    Body(body): Body<BindBody>,
) -> Result<NoContent> {
    let binding = Binding {
        user_id: body.user_id.into(),
        serial_number: body.serial_number,
        first_code: body.authentication_code_first,
        second_code: body.authentication_code_second,
    };
    devices.bind(&caller, binding).await.map(empty)
}

#[derive(Deserialize, JsonSchema)]
struct UnbindBody {
    user_id: Text<1, 64>,
    serial_number: String,
    /// Required and checked only if the caller is the user.
    authentication_code: Option<Secret>,
}

async fn unbind(
    devices: Arc<MfaDevices>,
    caller: Caller,
    Body(body): Body<UnbindBody>,
) -> Result<NoContent> {
    let code = body.authentication_code;
    devices
        .unbind(&caller, &body.user_id.0, &body.serial_number, code)
        .await
        .map(empty)
}
