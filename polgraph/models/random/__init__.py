"""The random model of Adeogun and Pedersen (2018)."""
