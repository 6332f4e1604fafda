"""The emulated front end: a link without sockets, and the server around many."""
