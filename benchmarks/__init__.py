"""Speed and agreement against other simulators. Run them from the checkout: `make bench`, `make compare`."""
