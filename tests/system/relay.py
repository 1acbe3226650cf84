"""A cable between two network namespaces: `relay.py FROM TO`, each a loopback port or a file."""

import asyncio
import contextlib
import sys


async def copy(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()


async def main(source, target):
    async def join(reader, writer):
        with contextlib.suppress(OSError), contextlib.closing(writer):
            if target.isdecimal():
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", int(target))
            else:
                far_reader, far_writer = await asyncio.open_unix_connection(target)
            await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    if source.isdecimal():
        server = await asyncio.start_server(join, "127.0.0.1", int(source))
    else:
        server = await asyncio.start_unix_server(join, source)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
