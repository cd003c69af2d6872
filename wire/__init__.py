"""What GOOSE and Sampled Values share: Ethernet, BER, time, quality, links and capture files."""
