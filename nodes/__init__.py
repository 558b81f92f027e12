"""The programs that run inside the namespaces: asyncio around `protocols`."""
