//! The system calls that a decoder can make, under seccomp.
//!
//! Any other call fails as if the kernel did not have it, which libraries are prepared for. Those
//! that are left out include every way to a socket, to another process, to shared memory, and to a
//! file's owner, mode or length by its path, which Landlock does not cover.

use std::collections::BTreeMap;
use std::ffi::c_long;

use seccompiler::SeccompCmpOp::{Eq, MaskedEq, Ne};
use seccompiler::{
    BpfProgram, Error, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition,
    SeccompFilter, SeccompRule, TargetArch,
};

/// `socketpair` and `recvfrom` let the standard library hear that a program did not start. With no
/// call that connects or sends to an address, such a pair leads nowhere.
const ALLOWED: &[c_long] = &[
    libc::SYS_brk,
    libc::SYS_capget,
    libc::SYS_chdir,
    libc::SYS_clock_getres,
    libc::SYS_clock_gettime,
    libc::SYS_clock_nanosleep,
    libc::SYS_close,
    libc::SYS_close_range,
    libc::SYS_copy_file_range,
    libc::SYS_dup,
    libc::SYS_dup3,
    libc::SYS_epoll_create1,
    libc::SYS_epoll_ctl,
    libc::SYS_epoll_pwait,
    libc::SYS_eventfd2,
    libc::SYS_execve,
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_faccessat,
    libc::SYS_faccessat2,
    libc::SYS_fallocate,
    libc::SYS_fchdir,
    libc::SYS_fdatasync,
    libc::SYS_flock,
    libc::SYS_fstat,
    libc::SYS_fstatfs,
    libc::SYS_fsync,
    libc::SYS_ftruncate,
    libc::SYS_futex,
    libc::SYS_get_mempolicy,
    libc::SYS_getcpu,
    libc::SYS_getcwd,
    libc::SYS_getdents64,
    libc::SYS_getegid,
    libc::SYS_geteuid,
    libc::SYS_getgid,
    libc::SYS_getgroups,
    libc::SYS_getpgid,
    libc::SYS_getpid,
    libc::SYS_getppid,
    libc::SYS_getpriority,
    libc::SYS_getrandom,
    libc::SYS_getresgid,
    libc::SYS_getresuid,
    libc::SYS_getrusage,
    libc::SYS_gettid,
    libc::SYS_gettimeofday,
    libc::SYS_getuid,
    libc::SYS_ioctl,
    libc::SYS_lseek,
    libc::SYS_madvise,
    libc::SYS_mbind,
    libc::SYS_membarrier,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_mremap,
    libc::SYS_msync,
    libc::SYS_munmap,
    libc::SYS_nanosleep,
    libc::SYS_newfstatat,
    libc::SYS_pipe2,
    libc::SYS_ppoll,
    libc::SYS_prctl,
    libc::SYS_pread64,
    libc::SYS_preadv,
    libc::SYS_pselect6,
    libc::SYS_pwrite64,
    libc::SYS_pwritev,
    libc::SYS_read,
    libc::SYS_readlinkat,
    libc::SYS_readv,
    libc::SYS_recvfrom,
    libc::SYS_renameat2,
    libc::SYS_restart_syscall,
    libc::SYS_rseq,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sched_get_priority_max,
    libc::SYS_sched_get_priority_min,
    libc::SYS_sched_getaffinity,
    libc::SYS_sched_getparam,
    libc::SYS_sched_getscheduler,
    libc::SYS_sched_yield,
    libc::SYS_set_mempolicy,
    libc::SYS_set_robust_list,
    libc::SYS_set_tid_address,
    libc::SYS_sigaltstack,
    libc::SYS_socketpair,
    libc::SYS_statfs,
    libc::SYS_statx,
    libc::SYS_sysinfo,
    libc::SYS_times,
    libc::SYS_umask,
    libc::SYS_uname,
    libc::SYS_unlinkat,
    libc::SYS_wait4,
    libc::SYS_waitid,
    libc::SYS_write,
    libc::SYS_writev,
];

/// Older calls, which newer architectures lack.
#[cfg(target_arch = "x86_64")]
const ALLOWED_ON_THIS_ARCHITECTURE: &[c_long] = &[
    libc::SYS_access,
    libc::SYS_arch_prctl,
    libc::SYS_dup2,
    libc::SYS_epoll_wait,
    libc::SYS_fadvise64,
    libc::SYS_fork,
    libc::SYS_getpgrp,
    libc::SYS_getrlimit,
    libc::SYS_lstat,
    libc::SYS_pipe,
    libc::SYS_poll,
    libc::SYS_readlink,
    libc::SYS_rename,
    libc::SYS_renameat,
    libc::SYS_select,
    libc::SYS_stat,
    libc::SYS_time,
    libc::SYS_unlink,
    libc::SYS_vfork,
];
#[cfg(target_arch = "aarch64")]
const ALLOWED_ON_THIS_ARCHITECTURE: &[c_long] = &[libc::SYS_renameat];
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
const ALLOWED_ON_THIS_ARCHITECTURE: &[c_long] = &[];

const NEW_NAMESPACES: i32 = libc::CLONE_NEWCGROUP
    | libc::CLONE_NEWIPC
    | libc::CLONE_NEWNET
    | libc::CLONE_NEWNS
    | libc::CLONE_NEWPID
    | libc::CLONE_NEWUSER
    | libc::CLONE_NEWUTS;
/// The `libc` crate does not name it for every C library.
const F_SETOWN_EX: i32 = 15;

/// Holds when the argument at `position` passes every one of `tests`.
fn rule(position: u8, tests: &[(SeccompCmpOp, i32)]) -> Result<SeccompRule, Error> {
    let condition = |(operation, value): &(SeccompCmpOp, i32)| {
        SeccompCondition::new(position, SeccompCmpArgLen::Dword, operation.clone(), *value as u64)
    };
    Ok(SeccompRule::new(tests.iter().map(condition).collect::<Result<_, _>>()?)?)
}

/// Before Linux 6.2, Landlock lets a file that is opened for reading be emptied by `O_TRUNC`.
fn opening(flags: u8) -> Result<Vec<SeccompRule>, Error> {
    let mode = MaskedEq(libc::O_ACCMODE as u64);
    Ok(vec![
        rule(flags, &[(MaskedEq(libc::O_TRUNC as u64), 0)])?,
        rule(flags, &[(mode.clone(), libc::O_WRONLY)])?,
        rule(flags, &[(mode, libc::O_RDWR)])?,
    ])
}

/// A call is allowed if it has no rules, or if one of them holds.
fn rules() -> Result<BTreeMap<c_long, Vec<SeccompRule>>, Error> {
    let mut rules: BTreeMap<_, _> = ALLOWED
        .iter()
        .chain(ALLOWED_ON_THIS_ARCHITECTURE)
        .map(|&call| (call, Vec::new()))
        .collect();
    // Threads and processes may be started, but not in new namespaces.
    rules.insert(libc::SYS_clone, vec![rule(0, &[(MaskedEq(NEW_NAMESPACES as u64), 0)])?]);
    // A process id of 0 is the caller, or its own group.
    rules.insert(libc::SYS_kill, vec![rule(0, &[(Eq, 0)])?]);
    rules.insert(libc::SYS_prlimit64, vec![rule(0, &[(Eq, 0)])?]);
    // The owner of a file descriptor is sent signals.
    rules.insert(libc::SYS_fcntl, vec![rule(1, &[(Ne, libc::F_SETOWN), (Ne, F_SETOWN_EX)])?]);
    rules.insert(libc::SYS_openat, opening(2)?);
    #[cfg(target_arch = "x86_64")]
    rules.insert(libc::SYS_open, opening(1)?);
    Ok(rules)
}

/// Restricts this thread, and says whether the kernel enforces it.
pub fn restrict() -> Result<bool, Error> {
    let Ok(architecture) = TargetArch::try_from(std::env::consts::ARCH) else { return Ok(false) };
    let missing = SeccompAction::Errno(libc::ENOSYS.cast_unsigned());
    let filter = SeccompFilter::new(rules()?, missing, SeccompAction::Allow, architecture)?;
    match seccompiler::apply_filter(&BpfProgram::try_from(filter)?) {
        // The kernel refused the filter, which is a gap and not a failure.
        Err(Error::Seccomp(_)) => Ok(false),
        applied => applied.map(|()| true),
    }
}
