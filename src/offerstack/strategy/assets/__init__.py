"""What a participant can own. Each kind of asset is one module, and a subclass of `Asset`."""
