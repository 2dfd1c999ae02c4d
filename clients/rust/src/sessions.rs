use std::time::Duration;

use crate::error::required;
use crate::proto::{CreateSessionRequest, DeleteSessionRequest, ExtendSessionRequest, Session};
use crate::{Client, Error, Result};

fn to_proto(ttl: Duration) -> Result<Option<prost_types::Duration>> {
    ttl.try_into().map(Some).map_err(|_| Error::invalid_option("The ttl is too long.", "Use a shorter one."))
}

impl Client {
    /// Starts a session. [`Client::with_session`] enters it.
    pub async fn create_session(&self, ttl: Duration) -> Result<Session> {
        required(self.call(CreateSessionRequest { ttl: to_proto(ttl)?, ..Default::default() }).await?.session)
    }

    /// Makes a session live for at least `ttl` from now.
    pub async fn extend_session(&self, id: &str, ttl: Duration) -> Result<Session> {
        let request = ExtendSessionRequest { id: id.into(), ttl: to_proto(ttl)?, ..Default::default() };
        required(self.call(request).await?.session)
    }

    /// Ends a session, and deletes all that it holds.
    pub async fn delete_session(&self, id: &str) -> Result<()> {
        self.call(DeleteSessionRequest { id: id.into(), ..Default::default() }).await.map(drop)
    }
}
