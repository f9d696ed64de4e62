"""The codes of records. Operators keep their numbers from the format (Gay, Writing .nl Files, 2005)."""

import numpy as np

PLUS, MINUS, TIMES, DIVIDE, REMAINDER, POWER, LESS = range(7)
MINIMUM, MAXIMUM, FLOOR, CEILING, ABS, NEGATE = range(11, 17)
OR, AND, BELOW, AT_MOST, EQUAL = range(20, 25)
AT_LEAST, ABOVE, UNEQUAL = range(28, 31)
NOT, IF = 34, 35
TANH, TAN, SQRT, SINH, SIN, LOG10, LOG, EXP, COSH, COS = range(37, 47)
ATANH, ATAN2, ATAN, ASINH, ASIN, ACOSH, ACOS, SUM = range(47, 55)
ALL, ANY, IMPLIES, IFF = range(70, 74)
CONSTANT_POWER, SQUARE, POWER_OF_CONSTANT, LOGISTIC, SIGNED_POWER = range(76, 81)
CALL, STRING = 81, 82  # ours, for the letters f and h; the first operand of each says which one it is
OPERATOR_COUNT = 83

# Our own codes: the leaves of expressions, the lines of other segments, and the segments' headings.
NUMBER, VARIABLE, ENTRY, COEFFICIENT = range(83, 87)
RANGE, UPPER, LOWER, FREE, FIXED, COMPLEMENT, RANGE_UPPER = range(90, 97)  # the first six in the file's order
HEADING = 128  # plus the segment's letter

# fmt: off
UNARY_NAMES = {
    FLOOR: "floor", CEILING: "ceil", ABS: "abs", NEGATE: "-", NOT: "not", TANH: "tanh", TAN: "tan",
    SQRT: "sqrt", SINH: "sinh", SIN: "sin", LOG10: "log10", LOG: "log", EXP: "exp", COSH: "cosh", COS: "cos",
    ATANH: "atanh", ATAN: "atan", ASINH: "asinh", ASIN: "asin", ACOSH: "acosh", ACOS: "acos",
    SQUARE: "square", LOGISTIC: "logistic",
}
INFIX_NAMES = {
    PLUS: "+", MINUS: "-", TIMES: "*", DIVIDE: "/", REMAINDER: "mod", POWER: "**", LESS: "less", OR: "or",
    AND: "and", BELOW: "<", AT_MOST: "<=", EQUAL: "==", AT_LEAST: ">=", ABOVE: ">", UNEQUAL: "!=",
    IFF: "<==>", CONSTANT_POWER: "**", POWER_OF_CONSTANT: "**",
}
LIST_NAMES = {MINIMUM: "min", MAXIMUM: "max", SUM: "sum", ALL: "forall", ANY: "exists"}
NAMES = UNARY_NAMES | INFIX_NAMES | LIST_NAMES | {ATAN2: "atan2", SIGNED_POWER: "signpow"}
NAMES |= {IF: "if", IMPLIES: "==>"}
REFUSED_NAMES = {
    55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 61: "numberof",
    62: "atleast", 63: "atmost", 64: "<<piecewise-linear>>", 65: "symbolic if", 66: "exactly",
    67: "!atleast", 68: "!atmost", 69: "!exactly", 74: "alldiff", 75: "!alldiff",
}
# fmt: on

LISTED = -1  # the file gives the number of operands
OPERAND_COUNTS = np.zeros(OPERATOR_COUNT, dtype=np.int64)  # zero: not an operator that we take
OPERAND_COUNTS[list(UNARY_NAMES)] = 1
OPERAND_COUNTS[[*INFIX_NAMES, ATAN2, SIGNED_POWER]] = 2
OPERAND_COUNTS[[IF, IMPLIES]] = 3
OPERAND_COUNTS[list(LIST_NAMES)] = LISTED
