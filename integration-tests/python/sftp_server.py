"""Serves a directory over SFTP with a new host key, and prints that key's fingerprint."""

import asyncio
import sys

import asyncssh

host, port, root, password = sys.argv[1:]


class Server(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, user, offered):
        print("login attempt", flush=True)
        return (user, offered) == ("reader", password)


async def main():
    key = asyncssh.generate_private_key("ssh-ed25519")
    await asyncssh.listen(
        host,
        int(port),
        server_factory=Server,
        server_host_keys=[key],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=root),
        reuse_address=True,
    )
    print(key.get_fingerprint(), flush=True)
    await asyncio.sleep(600)


asyncio.run(main())
