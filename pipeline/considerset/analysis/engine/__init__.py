"""What the analyses share: blocks of subjects and draws, and each subject's choice probabilities and latent state."""
