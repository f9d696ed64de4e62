"""External functions: from a library by the ASL's funcadd protocol, or in Python."""
