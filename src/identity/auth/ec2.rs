//! Telling the services that speak EC2 or S3 who has signed a request.

use std::sync::Arc;

use super::{
    Issued,
    aws_signature::{is_signed, is_signed_for_s3},
    issue,
};
use crate::{
    config::Settings,
    identity::{
        access::{Caller, Rule, Target, require_method},
        audit,
        credential::unseal,
        directory::Freshness,
        secrets::Vault,
        token::{Sessions, draft_token},
        user::UserLoader,
        write::{Duty, Writer},
    },
    model::{Credential, Delegation, Error, Kind, Method, Result, Secret, Session, SignedRequest},
    store::{Db, Reader},
};

const SERVICE_AS_ADMIN: &str = "A service cannot log in with an administrator's EC2 key.";

pub struct Ec2Logins {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) sessions: Arc<Sessions>,
    pub(in crate::identity) settings: Arc<Settings>,
}

impl Ec2Logins {
    /// Issues a token to the owner of the key that signed `request`.
    pub async fn ec2_login(
        &self,
        caller: &Caller,
        access: &str,
        signature: &Secret,
        request: &SignedRequest,
    ) -> Result<Issued> {
        let now = self.reader.now();
        let signed_with = |key: &str| is_signed(request, key, signature, now);

        self.writer
            .perform(Duty::Login, async |change, permit| {
                let caller = caller.renewed(change).await?;
                caller.require(Rule::Ec2tokensValidate, Target::NONE)?;
                let credential = self
                    .signing_credential(change, access, &signed_with)
                    .await?;
                let Issued { token, session } =
                    self.draft(change, credential, Freshness::Now).await?;

                let session = refuse_gain(change, &caller, session).await?;
                issue(change, permit, token, session).await
            })
            .await
    }

    /// Tells who signed `text`, without issuing a token.
    pub async fn s3_check(
        &self,
        caller: &Caller,
        access: &str,
        signature: &Secret,
        text: &[u8],
    ) -> Result<Session> {
        caller.require(Rule::S3tokensValidate, Target::NONE)?;
        let now = self.reader.now();
        let signed_with = |key: &str| is_signed_for_s3(text, key, signature, now);

        let mut db = self.reader.db();
        let credential = self
            .signing_credential(&mut db, access, &signed_with)
            .await?;
        Ok(self
            .draft(&mut db, credential, Freshness::Recent)
            .await?
            .session)
    }

    async fn signing_credential(
        &self,
        db: &mut Db,
        access: &str,
        signed_with: &(dyn Fn(&str) -> bool + Sync),
    ) -> Result<Credential> {
        require_method(&self.settings, Method::Ec2credential.name())?;
        let sealed = db.ec2_credential(access).await?;
        let sealed =
            sealed.ok_or_else(|| Error::not_found(Kind::Ec2Credential, "that access key"))?;
        let credential = unseal(&self.vault, sealed)?;
        audit::note_target(&credential.user_id);

        let keys = credential.ec2_keys()?;
        let secret = keys.secret.expose();
        if keys.access == access && !secret.is_empty() && signed_with(secret) {
            return Ok(credential);
        }
        audit::note_first_reason("the signature does not match the secret");
        Err(Error::unauthorized(
            "The signature is wrong, or more than 15 minutes from the present.",
        ))
    }

    /// A token from the credential, which is not stored yet.
    async fn draft(
        &self,
        db: &mut Db,
        credential: Credential,
        freshness: Freshness,
    ) -> Result<Issued> {
        let user = self
            .loader
            .current(db, &credential.user_id, freshness)
            .await?;
        let user = user.ok_or_else(|| audit::refusal("the user has left its directory"))?;
        let methods = vec![Method::Ec2credential];
        user.policy().check_login(&user.user, &methods)?;

        let (secret, mut token) = draft_token(&user.user, methods, db.now(), &self.settings);
        token.scope_id = credential.project_id;
        token.ec2_credential_id = Some(credential.id);
        let session = self.sessions.assemble(db, token, &user, freshness).await?;
        Ok(Issued {
            token: secret,
            session,
        })
    }
}

/// An administrator of a service project can read any EC2 secret, and so could have signed the
/// request itself. This keeps it from becoming a cloud administrator that way, whichever of its
/// tokens it calls with.
async fn refuse_gain(db: &mut Db, caller: &Caller, session: Session) -> Result<Session> {
    let session = Arc::new(session);
    if caller.would_be_admin_as(session.clone()) && !caller.is_admin() {
        caller.require_admin_if(
            caller.is_service_admin(),
            Rule::Ec2tokensValidate,
            SERVICE_AS_ADMIN,
        )?;
        // A token from an EC2 key may be in the hands of whoever could read that key.
        let is_from_ec2_key = matches!(caller.delegation, Some(Delegation::Ec2));
        if is_from_ec2_key || caller.stems_from_service_admin(db).await? {
            return Err(Error::unauthorized(SERVICE_AS_ADMIN));
        }
    }
    Arc::into_inner(session).ok_or_else(|| Error::internal("the session is still shared"))
}
