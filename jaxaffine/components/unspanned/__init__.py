"""Series that forecast rates and enter no price."""
