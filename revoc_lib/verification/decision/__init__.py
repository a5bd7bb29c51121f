"""The decision: bytes, a policy and one time go in, and a verdict comes out. No I/O."""
