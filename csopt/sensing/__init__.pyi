from ._ensembles import bernoulli as bernoulli
from ._ensembles import gaussian as gaussian
from ._ensembles import kashin as kashin
from ._ensembles import sphere as sphere
from ._signals import compressible_signal as compressible_signal
from ._signals import sparse_signal as sparse_signal
