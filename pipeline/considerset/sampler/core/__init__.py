"""What all terms share: the data, the state, the messages, the likelihood and two kinds of move."""
