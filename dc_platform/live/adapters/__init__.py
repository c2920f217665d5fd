"""One module for each kind of connection. They translate, and decide nothing."""
