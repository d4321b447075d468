"""The [channelizer] table: a polyphase filter bank in front of an FFT."""
