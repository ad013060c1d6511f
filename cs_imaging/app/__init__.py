"""The server of `cs-imaging app`. It needs the extra `app`."""
