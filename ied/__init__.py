"""One relay: logical nodes around the elements, their bindings, and the processes that run them."""
