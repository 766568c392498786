"""Cases: the signs of trouble in results, and what operators do about them."""
