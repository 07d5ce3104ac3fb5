"""Plans followed on scenarios that they never saw, and the tests that certify them."""
