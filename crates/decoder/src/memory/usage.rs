//! What Linux says of the memory that this process may use, and does use.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

/// Version 1 of control groups writes "no limit" as a huge number.
const NO_LIMIT: u64 = 1 << 60;

/// The lowest limit on this process's control group and on those above it, in bytes.
pub fn container_limit() -> Option<u64> {
    limit_in(Path::new("/sys/fs/cgroup"), &fs::read_to_string("/proc/self/cgroup").ok()?)
}

/// Each line of `memberships` is `number:controllers:group`, with no controllers for version 2.
fn limit_in(root: &Path, memberships: &str) -> Option<u64> {
    let mut limits = Vec::new();
    for line in memberships.lines() {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let file = match controllers {
            "" => "memory.max",
            "memory" => "memory.limit_in_bytes",
            _ => continue,
        };
        // A container may see only its own group, as the root.
        for ancestor in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = fs::read_to_string(root.join(controllers).join(ancestor).join(file));
            limits.extend(text.ok().and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().filter(|&limit| limit < NO_LIMIT).min()
}

/// Resident bytes that no file backs. The kernel can take back the rest without killing anything.
pub struct Usage {
    /// Of this process and all its groups.
    pub total: u64,
    /// Of each process group that a child of this process leads.
    pub by_group: HashMap<u32, u64>,
}

struct ProcessEntry {
    id: u32,
    parent: u32,
    group: u32,
}

fn process_entry(id: u32) -> Option<ProcessEntry> {
    let stat = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    // The program's name is in brackets, and its state comes next.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace().skip(1);
    let parent = fields.next()?.parse().ok()?;
    let group = fields.next()?.parse().ok()?;
    Some(ProcessEntry { id, parent, group })
}

fn anonymous_bytes(id: u32) -> Option<u64> {
    let statm = fs::read_to_string(format!("/proc/{id}/statm")).ok()?;
    // The fields count pages: all that are mapped, the resident, and the resident that files back.
    let mut pages = statm.split_whitespace().skip(1).map(|field| field.parse::<u64>().ok());
    let resident = pages.next()??;
    let backed = pages.next()??;
    Some(resident.saturating_sub(backed) * rustix::param::page_size() as u64)
}

pub fn measure() -> Usage {
    let own_id = std::process::id();
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes: Vec<_> = entries
        .filter_map(|entry| process_entry(entry.file_name().to_str()?.parse().ok()?))
        .collect();

    let leaders = processes.iter().filter(|each| each.parent == own_id && each.group == each.id);
    let mut by_group: HashMap<u32, u64> = leaders.map(|leader| (leader.id, 0)).collect();
    for process in &processes {
        if let Some(bytes) = by_group.get_mut(&process.group) {
            *bytes += anonymous_bytes(process.id).unwrap_or(0);
        }
    }
    let total = anonymous_bytes(own_id).unwrap_or(0) + by_group.values().sum::<u64>();
    Usage { total, by_group }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(memberships: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        limit_in(root.path(), memberships)
    }

    #[test]
    fn the_lowest_limit_counts_in_either_version_of_control_groups() {
        assert_eq!(limit("0::/\n", &[("memory.max", "8589934592\n")]), Some(8 << 30));
        assert_eq!(limit("0::/\n", &[("memory.max", "max\n")]), None);
        let nested = [("slice/memory.max", "500\n"), ("slice/unit/memory.max", "900\n")];
        assert_eq!(limit("0::/slice/unit\n", &nested), Some(500));

        let version_1 = "4:memory:/kubepods/pod\n1:cpu,cpuacct:/kubepods/pod\n";
        let file = "memory/memory.limit_in_bytes";
        assert_eq!(limit(version_1, &[(file, "700\n")]), Some(700));
        assert_eq!(limit(version_1, &[(file, "9223372036854771712\n")]), None);
    }
}
