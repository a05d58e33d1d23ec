"""Deploys and other changes, which charts mark and investigations may name as suspects."""
