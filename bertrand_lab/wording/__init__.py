"""What a study found, in sentences. The terminal and the pages share them."""
