from dataclasses import replace

from wdn_cli.search.amosa import ALGORITHM as A

ALGORITHM = replace(A, name="auto")
