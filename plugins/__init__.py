"""The built-in methods. They use only the public API of qbench, as any plugin does."""
