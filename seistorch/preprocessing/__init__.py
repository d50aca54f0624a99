"""The front end of ``extract`` and ``detect``, and the steps from a waveform to a pattern.

======== ================================ ===================================
Step     Records of events (``Window``)   Continuous data (``Band``)
======== ================================ ===================================
Repair   ``suspects``, then ``repair``    ``suspects``, then ``repair``
Resample ``gridding``, bridging the gaps  ``conditioning``, run by run
Filter   ``filtering``, by one transform  ``band``, with a finite reach
Pick     ``onsets``: P and S              ``signal_span``: a master's extent
======== ================================ ===================================

The modules named here suit ``torch.nn.Sequential``, and each has a twin in
:mod:`seistorch.functional`. Any dimensions may precede those that it names.
"""

from seistorch.preprocessing.patterns import (
    Autocorrelation,
    BinarySpectrogram,
    Cepstrum,
    CrossCorrelation,
)
from seistorch.preprocessing.spectrogram import Spectrogram
from seistorch.preprocessing.waveforms import BandPass, Detrend, Resample, Taper

__all__ = [
    "Autocorrelation",
    "BandPass",
    "BinarySpectrogram",
    "Cepstrum",
    "CrossCorrelation",
    "Detrend",
    "Resample",
    "Spectrogram",
    "Taper",
]
