from hpdg_biharmonic.environment import check_environment
check_environment()
from hpdg_biharmonic import benchmarks
from hpdg_biharmonic.problem import *
from hpdg_biharmonic.solution import *
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.adaptivity import *
