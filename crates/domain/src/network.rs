//! The rule on which addresses Vitrine connects to on a customer's behalf.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::LazyLock;

use ipnet::IpNet;

/// Loopback, private, link-local and the other ranges that are not the public internet.
static INTERNAL: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    const NETWORKS: [&str; 15] = [
        "0.0.0.0/8",      // This host
        "10.0.0.0/8",     // Private
        "100.64.0.0/10",  // Carrier-grade NAT
        "127.0.0.0/8",    // Loopback
        "169.254.0.0/16", // Link-local
        "172.16.0.0/12",  // Private
        "192.0.0.0/24",   // Protocol assignments
        "192.168.0.0/16", // Private
        "198.18.0.0/15",  // Benchmarking
        "224.0.0.0/3",    // Multicast, reserved and broadcast
        "::/96",          // Unspecified, loopback and IPv4-compatible
        "64:ff9b:1::/48", // Local NAT64
        "fc00::/7",       // Unique local
        "fe80::/9",       // Link-local and site-local
        "ff00::/8",       // Multicast
    ];
    NETWORKS.iter().map(|net| net.parse().expect("a valid network")).collect()
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0} is a loopback, private or link-local address; \
     to allow it, list its network in VITRINE_ORIGINS__ALLOW_NETWORKS"
)]
pub struct RefusedAddress(pub IpAddr);

#[derive(Clone, Debug, Default)]
pub struct NetworkRule {
    pub allowed: Vec<IpNet>,
}

impl NetworkRule {
    pub fn check(&self, address: IpAddr) -> Result<(), RefusedAddress> {
        // An IPv6 address that leads to an IPv4 host is judged as that host.
        let target = carried_ipv4(address).map_or(address, IpAddr::V4);
        let within = |networks: &[IpNet]| networks.iter().any(|net| net.contains(&target));
        if within(&INTERNAL) && !within(&self.allowed) {
            Err(RefusedAddress(address))
        } else {
            Ok(())
        }
    }
}

/// The IPv4 host that a mapped, NAT64 or 6to4 address leads to.
fn carried_ipv4(address: IpAddr) -> Option<Ipv4Addr> {
    let IpAddr::V6(address) = address else { return None };
    match address.segments() {
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => Some(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low))),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::NetworkRule;

    #[test]
    fn internal_addresses_are_refused_in_every_spelling_unless_listed() {
        let rule = NetworkRule { allowed: vec!["10.1.0.0/16".parse().unwrap()] };
        let allows = |address: &str| rule.check(address.parse().unwrap()).is_ok();
        for address in [
            "127.9.9.9",
            "0.0.0.0",
            "10.2.0.1",
            "172.31.0.1",
            "192.168.1.1",
            "169.254.1.1",
            "100.64.0.1",
            "255.255.255.255",
            "::",
            "::1",
            "fd00::1",
            "fe80::1",
            "::ffff:127.0.0.1",
            "64:ff9b::a02:1",
            "2002:c0a8:101::",
        ] {
            assert!(!allows(address), "{address}");
        }
        for address in ["10.1.2.3", "::ffff:10.1.2.3", "203.0.113.5", "172.32.0.1", "2001:db8::1"] {
            assert!(allows(address), "{address}");
        }
    }
}
