//! Where PostgreSQL is, and how each side proves who it is.

use std::error::Error;
use std::sync::Mutex;
use std::time::Duration;

use openssl::pkey::PKey;
use postgres_native_tls::{MakeTlsConnector, TlsStream};
use tokio_postgres::{Client, Connection, Socket};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SYSTEM_ROOTS: &str = "system";

type BoxError = Box<dyn Error>;

/// The parameters of a URL that tokio-postgres does not know, with the meanings they have in libpq.
#[derive(Default)]
struct TlsParameters {
    mode: String,
    root_path: Option<String>,
    certificate_path: Option<String>,
    key_path: Option<String>,
    key_password: String,
}

/// What is in the files that those parameters name.
#[derive(PartialEq)]
struct TlsFiles {
    roots: Option<Vec<u8>>,
    certificate: Option<Vec<u8>>,
    key: Option<Vec<u8>>,
}

pub(crate) struct Connector {
    config: tokio_postgres::Config,
    parameters: TlsParameters,
    /// Slow to make, so it is kept until a file is renewed.
    tls: Mutex<Option<(TlsFiles, MakeTlsConnector)>>,
}

impl TlsParameters {
    fn read_files(&self) -> Result<TlsFiles, String> {
        let read = |name: &str, path: &Option<String>| {
            let Some(path) = path else { return Ok(None) };
            std::fs::read(path).map(Some).map_err(|error| format!("{name} {path}: {error}"))
        };
        Ok(TlsFiles {
            roots: read("sslrootcert", &self.root_path)?,
            certificate: read("sslcert", &self.certificate_path)?,
            key: read("sslkey", &self.key_path)?,
        })
    }

    fn connector(&self, files: &TlsFiles) -> Result<MakeTlsConnector, BoxError> {
        let verifies = self.mode.starts_with("verify-");
        let mut tls = native_tls::TlsConnector::builder();
        // As in libpq, a root certificate turns on the check of the chain in any mode, and only
        // `verify-full` checks the name.
        tls.danger_accept_invalid_certs(!verifies && files.roots.is_none());
        tls.danger_accept_invalid_hostnames(self.mode != "verify-full");
        tls.disable_built_in_roots(!verifies || files.roots.is_some());
        if let Some(roots) = &files.roots {
            for certificate in native_tls::Certificate::stack_from_pem(roots)? {
                tls.add_root_certificate(certificate);
            }
        }
        match (&files.certificate, &files.key) {
            (Some(certificate), Some(key)) => {
                // native-tls takes only PKCS #8, and cert-manager writes PKCS #1.
                let key = PKey::private_key_from_pem_passphrase(key, self.key_password.as_bytes())
                    .and_then(|key| key.private_key_to_pem_pkcs8())
                    .map_err(|_| "sslkey is not a PEM private key, or needs another sslpassword")?;
                let identity = native_tls::Identity::from_pkcs8(certificate, &key)
                    .map_err(|_| "sslcert is not a PEM certificate")?;
                tls.identity(identity);
            }
            (None, None) => {}
            _ => return Err("sslcert and sslkey must be given together".into()),
        }
        Ok(MakeTlsConnector::new(tls.build()?))
    }
}

impl Connector {
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        // tokio-postgres quotes what it does not understand, and that may be the password.
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err("it must begin with postgres://, and have no quotes around it".into());
        }
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let mut parameters = TlsParameters { mode: "prefer".into(), ..Default::default() };
        let mut others = Vec::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let value = vitrine_domain::urls::decode(value).unwrap_or(value.into()).into_owned();
            match name {
                "sslmode" => parameters.mode = value,
                "sslrootcert" => parameters.root_path = Some(value),
                "sslcert" => parameters.certificate_path = Some(value),
                "sslkey" => parameters.key_path = Some(value),
                "sslpassword" => parameters.key_password = value,
                _ if is_parameter_name(name) && pair.contains('=') => others.push(pair),
                _ => {
                    return Err("a parameter is malformed; in a password, ? is %3F".into());
                }
            }
        }
        // Anybody can get a certificate from a public authority, so only the name proves anything.
        if parameters.root_path.take_if(|path| path == SYSTEM_ROOTS).is_some() {
            parameters.mode = "verify-full".into();
        }
        // tokio-postgres only decides whether to use TLS. What is verified is up to our connector.
        others.push(match parameters.mode.as_str() {
            "disable" => "sslmode=disable",
            "allow" | "prefer" => "sslmode=prefer",
            "require" | "verify-ca" | "verify-full" => "sslmode=require",
            unknown => return Err(format!("sslmode {unknown:?} is unknown")),
        });

        let url = format!("{base}?{}", others.join("&"));
        let mut config: tokio_postgres::Config = url.parse().map_err(|error| with_cause(&error))?;
        // Without these, a server that has vanished would be waited for as long as the kernel
        // likes.
        config.keepalives_idle(Duration::from_secs(30)).tcp_user_timeout(Duration::from_secs(30));
        let connector = Self { config, parameters, tls: Mutex::default() };
        // A certificate that cannot be used is reported at start-up, and not at the first query.
        connector.current_tls()?;
        Ok(connector)
    }

    fn current_tls(&self) -> Result<MakeTlsConnector, String> {
        let files = self.parameters.read_files()?;
        let mut kept = self.tls.lock().expect("no holder panics");
        if let Some((_, tls)) = kept.as_ref().filter(|(made_from, _)| *made_from == files) {
            return Ok(tls.clone());
        }
        let tls = self.parameters.connector(&files).map_err(|error| with_cause(&*error))?;
        *kept = Some((files, tls.clone()));
        Ok(tls)
    }

    pub(crate) async fn open(
        &self,
    ) -> Result<(Client, Connection<Socket, TlsStream<Socket>>), String> {
        let connecting = self.config.connect(self.current_tls()?);
        match tokio::time::timeout(CONNECT_TIMEOUT, connecting).await {
            Ok(connected) => connected.map_err(|error| with_cause(&error)),
            Err(_) => Err(format!("no answer within {CONNECT_TIMEOUT:?}")),
        }
    }
}

fn is_parameter_name(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
}

fn with_cause(error: &dyn Error) -> String {
    match error.source() {
        Some(cause) => format!("{error}: {cause}"),
        None => error.to_string(),
    }
}
