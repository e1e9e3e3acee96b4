//! SFTP origins. A host's key is recorded on first contact, and must match ever after; the password
//! is sent only once it has.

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

use crate::Engine;
use crate::fault::Fault;

/// libssh2's LIBSSH2_ERROR_AUTHENTICATION_FAILED.
const AUTHENTICATION_FAILED: i32 = -18;

/// Ends the blocking calls of a download that is cancelled.
struct HangUp(TcpStream);

impl Drop for HangUp {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

fn passing(error: impl std::fmt::Display) -> Fault {
    Fault::Passing(format!("the SFTP origin failed: {error}"), None)
}

fn classify(error: ssh2::Error) -> Fault {
    match error.code() {
        ErrorCode::Session(AUTHENTICATION_FAILED) => {
            Fault::input("the SFTP origin refused the user and password")
        }
        ErrorCode::SFTP(_) => {
            Fault::Input(format!("the SFTP origin answered: {}", error.message()))
        }
        ErrorCode::Session(_) => passing(error.message()),
    }
}

pub async fn download(
    engine: &Engine,
    url: &Url,
    credentials: &Credentials,
    strategy: Uuid,
    to: &Path,
    limit: SourceLimit,
) -> Result<(), Fault> {
    let limits = engine.platform.settings.origins.clone();
    let (host, port) =
        (url.host_str().unwrap_or_default().to_lowercase(), url.port().unwrap_or(22));
    let path = urls::decode(url.path())
        .ok_or_else(|| Fault::input("the origin's path is not UTF-8"))?
        .into_owned();
    let addresses = engine.web.addresses(&host, port).await?;
    let connecting =
        tokio::time::timeout(limits.stall_seconds.0, tokio::net::TcpStream::connect(&*addresses));
    let stream = connecting.await.map_err(passing)?.map_err(passing)?.into_std()?;
    stream.set_nonblocking(false)?;
    let _hang_up = HangUp(stream.try_clone()?);

    let mut session = Session::new().map_err(classify)?;
    session.set_timeout(limits.stall_seconds.0.as_millis().try_into().unwrap_or(u32::MAX));
    session.set_tcp_stream(stream);
    let session =
        spawn_blocking(move || session.handshake().map(|()| session)).await?.map_err(classify)?;
    let hash =
        session.host_key_hash(HashType::Sha256).ok_or_else(|| passing("it gave no host key"))?;
    let (place, offered) =
        (format!("{host}:{port}"), format!("SHA256:{}", STANDARD_NO_PAD.encode(hash)));
    let known =
        pin_host_key(&mut *engine.platform.database.get().await?, strategy, &place, &offered)
            .await?;
    if known != offered {
        return Err(Fault::Input(format!(
            "the host key of {place} is {offered}, but the origin strategy's hostKeys has {known}"
        )));
    }

    let (credentials, file) = (credentials.clone(), File::create(to)?);
    let check_size = move |size| {
        limits.check_size(size)?;
        Ok(limit.check(size)?)
    };
    spawn_blocking(move || copy(&session, &credentials, &path, file, check_size)).await?
}

fn copy(
    session: &Session,
    credentials: &Credentials,
    path: &str,
    mut to: File,
    check_size: impl Fn(u64) -> Result<(), Fault>,
) -> Result<(), Fault> {
    session.userauth_password(&credentials.user, &credentials.password).map_err(classify)?;
    // `/~/` is the usual spelling of the user's home directory.
    let mut from = session
        .sftp()
        .and_then(|sftp| sftp.open(path.strip_prefix("/~/").unwrap_or(path)))
        .map_err(classify)?;
    let expected = from.stat().map_err(classify)?.size;
    check_size(expected.unwrap_or(0))?;
    let (mut buffer, mut size) = (vec![0; 1 << 20], 0);
    loop {
        match from.read(&mut buffer).map_err(passing)? {
            0 if expected.is_some_and(|expected| size < expected) => {
                return Err(passing("the file ended early"));
            }
            0 => return Ok(()),
            length => {
                size += length as u64;
                check_size(size)?;
                to.write_all(&buffer[..length])?;
            }
        }
    }
}
