//! Limits what a decoder, and every program that it starts, can reach.
//!
//! Landlock limits its files and seccomp its system calls. A *gap* is one of those that the kernel
//! does not offer. The decoder then runs without it, and the service logs a warning.

#[cfg(target_os = "linux")]
mod files;
#[cfg(target_os = "linux")]
mod system_calls;

/// Confines this thread and all that it starts, for good. Returns what the kernel cannot enforce.
#[cfg(target_os = "linux")]
pub fn confine() -> std::io::Result<Vec<&'static str>> {
    use rustix::thread::{CapabilitySet, CapabilitySets, set_capabilities};

    let mut gaps = Vec::new();
    if !files::restrict().map_err(std::io::Error::other)? {
        gaps.push("Landlock, so a decoder can open any file that the service can");
    }
    // Under root, a decoder would otherwise keep root's powers over what it can still reach.
    let none = CapabilitySet::empty();
    set_capabilities(None, CapabilitySets { effective: none, permitted: none, inheritable: none })?;
    if !system_calls::restrict().map_err(std::io::Error::other)? {
        gaps.push("seccomp, so a decoder can use the network");
    }
    Ok(gaps)
}

#[cfg(not(target_os = "linux"))]
pub fn confine() -> std::io::Result<Vec<&'static str>> {
    Ok(vec!["Landlock and seccomp, so a decoder can reach all that the service can"])
}
