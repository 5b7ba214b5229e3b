NAMES: tuple[str, ...]
AVAILABLE: tuple[str, ...]
INSTRUCTION_SET: str
