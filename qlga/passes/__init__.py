"""Passes from circuit to circuit, and the pipeline that orders them."""
