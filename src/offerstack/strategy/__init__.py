"""What a price-making consumer or generator should offer."""
