use std::path::Path;

use tonic::transport::Endpoint;

use crate::{Error, Result};

#[cfg(not(feature = "tls"))]
pub(crate) fn secure(_: Endpoint, _: Option<&Path>) -> Result<Endpoint> {
    let fix = "Turn on the feature `tls` of coatcheck-client.";
    Err(Error::invalid_option("This build cannot reach an https address.", fix))
}

#[cfg(feature = "tls")]
pub(crate) fn secure(endpoint: Endpoint, ca_file: Option<&Path>) -> Result<Endpoint> {
    use tonic::transport::{Certificate, ClientTlsConfig};

    let Some(path) = ca_file else {
        return endpoint.tls_config(ClientTlsConfig::new().with_native_roots()).map_err(|error| {
            let fix = "Install them, or set ARTIFACT_CA_FILE.";
            Error::invalid_option("Cannot load the system's certificate authorities.", fix).caused_by(error)
        });
    };
    let unreadable = |why: String| {
        let problem = format!("Cannot read a certificate from {} ({why}).", path.display());
        Error::invalid_option(problem, "Name a PEM file in UTF-8.")
    };
    let pem = std::fs::read_to_string(path).map_err(|error| unreadable(error.to_string()))?;
    // rustls would accept any text here, and then trust nothing.
    if !pem.contains("-----BEGIN CERTIFICATE-----") {
        return Err(unreadable("it holds none".into()));
    }
    let private =
        ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem.trim_start_matches('\u{feff}')));
    // A small container may have no authorities of its own.
    let secured = endpoint.clone().tls_config(private.clone().with_native_roots());
    secured
        .or_else(|_| endpoint.tls_config(private))
        .map_err(|error| unreadable("it is malformed".into()).caused_by(error))
}
