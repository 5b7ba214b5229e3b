modules += [
]
