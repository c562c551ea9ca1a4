//! Trying each of the broker's hosts, without declaring or sending anything.

use amqprs::{connection::Connection, error::Error};
use futures_util::future::join_all;
use tokio::time::timeout;

use super::{
    Broker,
    broker::{CONNECT_WAIT, explain},
    transport_url::Host,
};

pub struct ProbedHost {
    /// Its name and port.
    pub address: String,
    /// Why the login to the virtual host has failed, if it has.
    pub failure: Option<String>,
}

impl Broker {
    pub async fn probe(&self) -> Vec<ProbedHost> {
        join_all(self.url.hosts.iter().map(|host| self.probe_host(host))).await
    }

    async fn probe_host(&self, host: &Host) -> ProbedHost {
        let failure = match timeout(CONNECT_WAIT, self.log_in_and_out(host)).await {
            Ok(outcome) => outcome.err().as_ref().map(explain),
            Err(_) => Some("no answer in time".into()),
        };

        ProbedHost {
            address: format!("{}:{}", host.name, host.port),
            failure,
        }
    }

    async fn log_in_and_out(&self, host: &Host) -> Result<(), Error> {
        let connection = Connection::open(&self.connection_arguments(host)?).await?;
        connection.close().await
    }
}
