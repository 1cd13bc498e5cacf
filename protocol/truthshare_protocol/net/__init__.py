"""Identities, messages and the TLS links that carry them."""
