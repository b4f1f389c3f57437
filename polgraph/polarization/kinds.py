"""The mixing models, by their `kind` in a scene file."""

from polgraph.polarization.ellipse_model import Ellipse
from polgraph.polarization.fisher_model import Fisher
from polgraph.polarization.mixing import Leakage, Matrix, NoMixing
from polgraph.polarization.xpr_models import Quadrature, Xpr

MIXING_KINDS: dict[str, type] = {
    model.kind: model for model in (NoMixing, Matrix, Leakage, Xpr, Quadrature, Ellipse, Fisher)
}
