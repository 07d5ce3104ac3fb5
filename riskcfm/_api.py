from riskcfm import examples
from riskcfm.ledger.case import Case
from riskcfm.ledger.ledger import Ledger
from riskcfm.market.scenarios import Scenarios
from riskcfm.risk.cvar import cvar
from riskcfm.risk.bpoe import bpoe
from riskcfm.risk.worst_case import worst_case_balance
from riskcfm.solver.solve import solve
