from . import functional as functional
from . import parts as parts
from . import plots as plots
from .data.reading import read as read
from .data.recording import Recording as Recording
from .detection.streaming import StreamingDetector as StreamingDetector
from .errors import EEGTorchError as EEGTorchError
from .errors import EEGTorchWarning as EEGTorchWarning
from .features.extractor import Extractor as Extractor
from .features.formats import load_features as load_features
from .features.formats import save_features as save_features
from .features.interop.dataset import FeatureDataset as FeatureDataset
from .features.interop.transformer import FeatureTransformer as FeatureTransformer
from .features.table import FeatureTable as FeatureTable
from .models.model import Model as Model
from .models.model_file import load_model as load_model
from .models.networks.registered import register_network as register_network
from .workflows.detect import detect as detect
from .workflows.estimator import EEGClassifier as EEGClassifier
from .workflows.extract import extract as extract
from .workflows.predict import predict as predict
from .workflows.run import Run as Run
from .workflows.train import train as train

__version__: str
