"""Object references as frames carry them."""


def is_same_data_set(sent: str, configured: str) -> bool:
    """Publishers write "LD/LLN0$ds" also as "LD/LLN0.ds" or just "ds"."""
    sent, configured = sent.replace(".", "$"), configured.replace(".", "$")
    return sent in (configured, configured.rpartition("$")[2])
