"""One loopback address for several servers, as a Kubernetes Service gives.

    balancer.py PORT ADDRESS...

Each connection goes to the next server that accepts it. It prints its own address, so PORT may
be 0.
"""

import asyncio
import collections
import contextlib
import sys

servers = collections.deque(address.split(":") for address in sys.argv[2:])


async def connect():
    servers.rotate()
    for host, port in list(servers):
        with contextlib.suppress(OSError):
            return await asyncio.open_connection(host, port)
    return None


async def copy(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()


async def relay(from_client, to_client):
    server = await connect()
    if server is None:
        to_client.close()
        return
    from_server, to_server = server
    await asyncio.gather(copy(from_client, to_server), copy(from_server, to_client))


async def main():
    listener = await asyncio.start_server(relay, "127.0.0.1", int(sys.argv[1]))
    host, port = listener.sockets[0].getsockname()
    print(f"{host}:{port} is listening", flush=True)
    await listener.serve_forever()


asyncio.run(main())
