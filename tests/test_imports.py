import os
import subprocess
import sys

import bddfta


def test_every_public_name_loads_at_once_if_lazy_loader_is_told_so():
    code = "import sys, bddfta; print('jinja2' in sys.modules, bddfta.components.__name__, *bddfta.__all__)"
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"EAGER_IMPORT": "1"}, text=True)
    assert output.split() == ["True", "bddfta.stochastic.components", *bddfta.__all__]
