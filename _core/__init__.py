"""The compiled core. It trusts its arguments: the Python layer checks them."""
