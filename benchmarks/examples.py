"""The cost of each example that is a whole system, as the table of examples/README.md.

python benchmarks/examples.py
"""

from pathlib import Path

import fir2hw

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SYSTEMS = {
    "ecg_front_end": "An ECG: baseline wander, mains hum and muscle noise",
    "sensor_spectrum": "An accelerometer's spectra: highpass, decimator, window and FFT",
    "vibration": "The spectrum of a vibration sensor",
    "pdm_bytes": "A PDM microphone's bytes to 48 kHz",
    "equalizer": "Eight channels of equalizer, changed while it plays",
    "loudspeaker": "Equalizer, volume and crossover, changed with no click",
    "switchable_ecg": "An ECG whose notch is switched between 50 and 60 Hz",
    "cd_to_48k": "Stereo from 44.1 to 48 kHz",
    "down_converter": "A receiver: tune a real ADC, and decimate I and Q",
    "up_converter": "A transmitter: I and Q up to a real DAC",
    "wideband_channels": "A wideband signal split into channels",
    "mel_cepstra": "Cepstral coefficients of speech",
    "brain_rhythms": "Two bands of four EEG electrodes, as rms levels",
    "narrow_lowpass": "A very narrow lowpass at one rate",
    "sharp_lowpass": "A lowpass with a very sharp edge",
}


def main():
    print("| example | job | multiplies an input | multipliers | adders | bits of memory |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for name, job in SYSTEMS.items():
        figures = fir2hw.analyze(EXAMPLES / f"{name}.toml").figures
        counts = " | ".join(f"{figures[key]:,}" for key in ("multipliers", "adders", "memory_bits"))
        print(
            f"| [{name}]({name}.toml) | {job} | {figures['multiplies_per_input']:.3g} | {counts} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
