"""The equipment that a controller drives. It takes set points, and gives measurements."""
