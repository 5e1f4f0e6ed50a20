"""What we publish: the paper's figures and claims, the gap study, and FRPL's accuracy."""
