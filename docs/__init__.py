"""The scripts behind the manual's plots and tables. `make figures` runs them."""
