//! Downloads a source from an SFTP origin.
//!
//! A host's key is recorded on first contact, and must match ever after. The password is sent only
//! once it has. libssh2's calls block, so they run on blocking threads.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::Path;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use ssh2::{ErrorCode, HashType, Session};
use tokio::task::spawn_blocking;
use url::Url;
use uuid::Uuid;
use vitrine_catalog::origin_strategies::pin_host_key;
use vitrine_domain::origin::Credentials;
use vitrine_domain::urls;
use vitrine_domain::usage::SourceLimit;

use crate::context::Engine;
use crate::fault::Fault;

/// libssh2's LIBSSH2_ERROR_AUTHENTICATION_FAILED.
const AUTHENTICATION_FAILED: i32 = -18;

/// Closes the socket. That is the only way to end the blocking calls of a download that is cancelled.
struct CloseOnDrop(TcpStream);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

fn temporary(error: impl std::fmt::Display) -> Fault {
    Fault::temporary(format!("the SFTP origin failed: {error}"))
}

/// Whose fault an error from libssh2 is.
fn classify(error: ssh2::Error) -> Fault {
    match error.code() {
        ErrorCode::Session(AUTHENTICATION_FAILED) => {
            Fault::input("the SFTP origin refused the user and password")
        }
        ErrorCode::SFTP(_) => {
            Fault::Input(format!("the SFTP origin answered: {}", error.message()))
        }
        ErrorCode::Session(_) => temporary(error.message()),
    }
}

pub async fn download(
    engine: &Engine,
    url: &Url,
    credentials: &Credentials,
    strategy: Uuid,
    to: &Path,
    size_limit: SourceLimit,
) -> Result<(), Fault> {
    let settings = engine.platform.settings.origins.clone();
    // The host's key is recorded under its name, which must therefore have one spelling.
    let host = url.host_str().unwrap_or_default().to_lowercase();
    let port = url.port().unwrap_or(22);
    let path = urls::decode(url.path())
        .ok_or_else(|| Fault::input("the origin's path is not UTF-8"))?
        .into_owned();
    // These addresses have passed the network rule, so the name must not be resolved again.
    let addresses = engine.outbound.allowed_addresses(&host, port).await?;
    let connecting =
        tokio::time::timeout(settings.stall_seconds.0, tokio::net::TcpStream::connect(&*addresses));
    let connected = connecting.await.map_err(temporary)?;
    let stream = connected.map_err(temporary)?.into_std()?;
    stream.set_nonblocking(false)?;
    let _close_on_drop = CloseOnDrop(stream.try_clone()?);

    let mut session = Session::new().map_err(classify)?;
    let stall_millis = settings.stall_seconds.0.as_millis().try_into().unwrap_or(u32::MAX);
    session.set_timeout(stall_millis);
    session.set_tcp_stream(stream);
    let handshake = spawn_blocking(move || session.handshake().map(|()| session));
    let session = handshake.await?.map_err(classify)?;

    let hash =
        session.host_key_hash(HashType::Sha256).ok_or_else(|| temporary("it gave no host key"))?;
    // This is the form in which OpenSSH prints a fingerprint.
    let offered = format!("SHA256:{}", STANDARD_NO_PAD.encode(hash));
    let server = format!("{host}:{port}");
    let mut conn = engine.platform.database.get().await?;
    let known = pin_host_key(&mut conn, strategy, &server, &offered).await?;
    // No connection is held during the download.
    drop(conn);
    if known != offered {
        return Err(Fault::Input(format!(
            "the host key of {server} is {offered}, but the origin strategy's hostKeys has {known}"
        )));
    }

    let credentials = credentials.clone();
    let file = File::create(to)?;
    let check_size = move |size| {
        settings.check_size(size)?;
        Ok(size_limit.check(size)?)
    };
    spawn_blocking(move || copy(&session, &credentials, &path, file, check_size)).await?
}

/// Logs in, and copies the file at `path`.
fn copy(
    session: &Session,
    credentials: &Credentials,
    path: &str,
    mut to: File,
    check_size: impl Fn(u64) -> Result<(), Fault>,
) -> Result<(), Fault> {
    session.userauth_password(&credentials.user, &credentials.password).map_err(classify)?;
    // `/~/` is the usual spelling of the user's home directory.
    let path = path.strip_prefix("/~/").unwrap_or(path);
    let mut from = session.sftp().and_then(|sftp| sftp.open(path)).map_err(classify)?;
    let expected = from.stat().map_err(classify)?.size;
    check_size(expected.unwrap_or(0))?;
    let mut buffer = vec![0; 1 << 20];
    let mut size = 0;
    loop {
        match from.read(&mut buffer).map_err(temporary)? {
            0 if expected.is_some_and(|expected| size < expected) => {
                return Err(temporary("the file ended early"));
            }
            0 => return Ok(()),
            length => {
                size += length as u64;
                // The server may have given no size, or a false one.
                check_size(size)?;
                to.write_all(&buffer[..length])?;
            }
        }
    }
}
