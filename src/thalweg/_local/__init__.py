"""The families of local methods: each declares its rows of the table, and builds its solvers."""
