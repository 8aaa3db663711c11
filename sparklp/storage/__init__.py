"""The only code that knows a local disk from Hadoop from an object store.

`Storage` turns an address into a `Place`: a path on a `Store`. Everything else is written once against `Store`.
"""
