"""Users' own functions: finding them, telling when they change, and making experiments and stages of them."""
