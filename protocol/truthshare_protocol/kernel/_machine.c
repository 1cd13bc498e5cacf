/* Loops over 64-bit words: `run`, for the programs of trace.py, and three matrix products.
 *
 * A program works on a cache-sized block of its operands at a time. Its registers are numbered
 * in order: the operands' rows first, then one for each instruction.
 * No branch or address here depends on the value of a word.
 */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GNUC__ >= 12 /* the first that can choose a clone by such a level */
#define WIDEST_VECTORS __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define WIDEST_VECTORS __attribute__((target_clones("avx2", "default")))
#endif
#define MULTIPLYING_VECTORS __attribute__((target("avx512dq")))
#define HAS_MULTIPLYING_VECTORS __builtin_cpu_supports("avx512dq")
#else
#define WIDEST_VECTORS
#define MULTIPLYING_VECTORS
#define HAS_MULTIPLYING_VECTORS 0
#endif

typedef npy_uint64 word;
typedef unsigned __int128 wide;

enum { ADD, SUB, MUL, AND, OR, XOR, LSHIFT, RSHIFT, UPPER_PRODUCT, LESS, OPERATIONS };
enum { BLOCK = 64, MOST_AXES = 8, MOST_INPUTS = 32, MOST_REGISTERS = 128 };
enum { ROWS_AT_ONCE = 4, WORTH_A_THREAD = 4096, WORTH_VECTORS = 64 };

/* Axes count from the last, as broadcasting aligns them. */
typedef struct {
    int axes;
    npy_intp size, lengths[MOST_AXES];
} Shape;

typedef struct {
    const char *data;
    npy_intp strides[MOST_AXES];
    word number; /* where `data` points for an integer */
} Input;

typedef struct {
    const unsigned char *bytes;
    Py_ssize_t count;
} Bytes;

static int fail(const char *reason) {
    PyErr_SetString(PyExc_ValueError, reason);
    return -1;
}

static int holds_words(PyArrayObject *array) {
    return PyArray_ISUNSIGNED(array) && PyArray_ITEMSIZE(array) == sizeof(word) &&
           PyArray_ISBEHAVED_RO(array);
}

/* Describe each row of an operand, and widen `shape` to hold it. Returns how many there are. */
static int add_inputs(PyObject *operand, int rows, Input *inputs, Shape *shape) {
    Input first = {0};
    if (!PyArray_Check(operand) && !rows) {
        PyObject *integer = PyNumber_Index(operand);
        if (!integer)
            return -1;
        first.number = PyLong_AsUnsignedLongLong(integer);
        Py_DECREF(integer);
        first.data = (const char *)&inputs->number;
        *inputs = first;
        return first.number == (word)-1 && PyErr_Occurred() ? -1 : 1;
    }
    PyArrayObject *array = (PyArrayObject *)operand;
    if (!PyArray_Check(operand) || !holds_words(array))
        return fail("an operand is not an array of words");
    int last = PyArray_NDIM(array) - 1, axes = last + !rows;
    if (axes < 0 || axes > MOST_AXES || (rows && PyArray_DIM(array, 0) != rows))
        return fail("an operand has the wrong axes");
    for (int axis = 0; axis < axes; axis++) {
        npy_intp length = PyArray_DIM(array, last - axis);
        if (axis == shape->axes)
            shape->lengths[shape->axes++] = 1;
        if (length == 1)
            continue;
        if (shape->lengths[axis] != 1 && shape->lengths[axis] != length)
            return fail("the operands do not broadcast");
        shape->lengths[axis] = length;
        first.strides[axis] = PyArray_STRIDE(array, last - axis);
    }
    for (int row = 0; row < (rows ? rows : 1); row++) {
        inputs[row] = first;
        inputs[row].data = PyArray_BYTES(array) + (row ? row * PyArray_STRIDE(array, 0) : 0);
    }
    return rows ? rows : 1;
}

/* Whether each element lies `step` bytes after the one before it. */
static int is_even(const Input *input, const Shape *shape, npy_intp step) {
    for (int axis = 0; axis < shape->axes; step *= shape->lengths[axis++])
        if (shape->lengths[axis] > 1 && input->strides[axis] != step)
            return 0;
    return 1;
}

static void gather(word *out, const Input *input, const Shape *shape, npy_intp start, int count) {
    for (npy_intp end = start + count; start < end;) {
        const char *place = input->data;
        npy_intp rest = start, stop = Py_MIN(end, start - start % *shape->lengths + *shape->lengths);
        for (int axis = 0; axis < shape->axes; rest /= shape->lengths[axis++])
            place += rest % shape->lengths[axis] * input->strides[axis];
        for (; start < stop; start++, place += input->strides[0])
            *out++ = *(const word *)place;
    }
}

#define EACH(operation, value)                                                                     \
    case operation:                                                                                \
        _Pragma("GCC unroll 4") for (int i = 0; i < count; i++) {                                  \
            const word x = xs[i], y = ys[i];                                                       \
            out[i] = (value);                                                                      \
        }                                                                                          \
        break

static inline void apply(int operation, word *restrict out, const word *xs, const word *ys,
                         int count) {
    switch (operation) {
        EACH(ADD, x + y);
        EACH(SUB, x - y);
        EACH(MUL, x * y);
        EACH(AND, x & y);
        EACH(OR, x | y);
        EACH(XOR, x ^ y);
        EACH(LSHIFT, x << (y & 63) & -(word)(y < 64));
        EACH(RSHIFT, x >> (y & 63) & -(word)(y < 64));
        EACH(UPPER_PRODUCT, (word)((wide)x * y >> 64));
        EACH(LESS, x < y);
    }
}

WIDEST_VECTORS
static void execute(Bytes code, Bytes results, const Input *inputs, int input_count,
                    const Shape *shape, word *output) {
    _Alignas(64) word blocks[MOST_REGISTERS][BLOCK];
    const word *registers[MOST_REGISTERS];
    enum { SAME, DENSE, SCATTERED } layouts[MOST_INPUTS];

    for (int r = 0; r < input_count; r++) {
        registers[r] = blocks[r];
        layouts[r] = is_even(&inputs[r], shape, sizeof(word)) ? DENSE
                     : is_even(&inputs[r], shape, 0)          ? SAME
                                                              : SCATTERED;
        for (int i = 0; layouts[r] == SAME && i < BLOCK; i++)
            blocks[r][i] = *(const word *)inputs[r].data;
    }
    for (npy_intp start = 0; start < shape->size; start += BLOCK) {
        int count = (int)Py_MIN(BLOCK, shape->size - start), r = 0;
        for (; r < input_count; r++) {
            if (layouts[r] == DENSE)
                registers[r] = (const word *)inputs[r].data + start;
            else if (layouts[r] == SCATTERED)
                gather(blocks[r], &inputs[r], shape, start, count);
        }
        for (const unsigned char *at = code.bytes; at < code.bytes + code.count; at += 3, r++) {
            apply(at[0], blocks[r], registers[at[1]], registers[at[2]], count);
            registers[r] = blocks[r];
        }
        for (Py_ssize_t row = 0; row < results.count; row++)
            memcpy(output + row * shape->size + start, registers[results.bytes[row]],
                   count * sizeof(word));
    }
}

/* Every register must be written before it is read. */
static int check(Bytes code, Bytes results, int registers) {
    int valid = code.count % 3 == 0 && registers + code.count / 3 <= MOST_REGISTERS;
    for (const unsigned char *at = code.bytes; valid && at < code.bytes + code.count; at += 3) {
        valid = at[0] < OPERATIONS && Py_MAX(at[1], at[2]) < registers;
        registers++;
    }
    for (Py_ssize_t row = 0; row < results.count; row++)
        valid &= results.bytes[row] < registers;
    return valid && results.count ? 0 : fail("the program is malformed");
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *const *arguments, Py_ssize_t count) {
    Bytes parts[3];
    for (int i = 0; i < 3; i++) {
        if (i >= count || !PyBytes_Check(arguments[i]))
            return fail("a program is three strings of bytes"), NULL;
        parts[i].bytes = (const unsigned char *)PyBytes_AS_STRING(arguments[i]);
        parts[i].count = PyBytes_GET_SIZE(arguments[i]);
    }
    const Bytes rows = parts[0], code = parts[1], results = parts[2];
    if (count != 3 + rows.count)
        return fail("the program takes another number of operands"), NULL;

    Input inputs[MOST_INPUTS];
    Shape shape = {0};
    int input_count = 0;
    for (Py_ssize_t i = 0; i < rows.count; i++) {
        if (input_count + Py_MAX(rows.bytes[i], 1) > MOST_INPUTS)
            return fail("the program has too many operands"), NULL;
        int added = add_inputs(arguments[3 + i], rows.bytes[i], inputs + input_count, &shape);
        if (added < 0)
            return NULL;
        input_count += added;
    }
    if (check(code, results, input_count) < 0)
        return NULL;

    int stacked = results.count > 1;
    npy_intp lengths[1 + MOST_AXES] = {results.count};
    for (int axis = 0; axis < shape.axes; axis++)
        lengths[shape.axes - axis] = shape.lengths[axis];
    PyObject *output = PyArray_SimpleNew(shape.axes + stacked, lengths + !stacked, NPY_UINT64);
    if (!output || !(shape.size = PyArray_SIZE((PyArrayObject *)output) / results.count))
        return output;

    PyThreadState *paused = shape.size >= WORTH_A_THREAD ? PyEval_SaveThread() : NULL;
    execute(code, results, inputs, input_count, &shape, PyArray_DATA((PyArrayObject *)output));
    if (paused)
        PyEval_RestoreThread(paused);
    return output;
}

/* Several rows at once keep more of the memory's bandwidth busy than one does. */
static inline void add_rows(word *restrict out, const word *rows, int count, npy_intp width,
                            const word *weights) {
    for (npy_intp j = 0; j < width; j++)
        for (int i = 0; i < count; i++)
            out[j] += rows[i * width + j] * weights[i];
}

static inline void sum_rows(word *restrict out, const word *rows, int count, npy_intp width,
                            const word *weights) {
    for (npy_intp j = 0; j < width; j++)
        for (int i = 0; i < count; i++)
            out[i] += rows[i * width + j] * weights[j];
}

WIDEST_VECTORS
static void multiply(word *out, const word *matrix, npy_intp height, npy_intp width,
                     const word *vector, int transposed) {
    npy_intp i = 0;
    for (; i + ROWS_AT_ONCE <= height; i += ROWS_AT_ONCE, matrix += ROWS_AT_ONCE * width)
        transposed ? add_rows(out, matrix, ROWS_AT_ONCE, width, vector + i)
                   : sum_rows(out + i, matrix, ROWS_AT_ONCE, width, vector);
    for (; i < height; i++, matrix += width)
        transposed ? add_rows(out, matrix, 1, width, vector + i)
                   : sum_rows(out + i, matrix, 1, width, vector);
}

static int parse_product(PyObject *arguments, PyArrayObject **matrix, PyArrayObject **vector,
                         int *transposed) {
    if (!PyArg_ParseTuple(arguments, "O!O!p", &PyArray_Type, matrix, &PyArray_Type, vector,
                          transposed))
        return -1;
    if (!holds_words(*matrix) || !PyArray_IS_C_CONTIGUOUS(*matrix) || PyArray_NDIM(*matrix) != 2 ||
        !holds_words(*vector) || !PyArray_IS_C_CONTIGUOUS(*vector) ||
        PyArray_SIZE(*vector) != PyArray_DIM(*matrix, !*transposed))
        return fail("the operands are not a matrix and a vector that match");
    return 0;
}

static PyObject *matrix_product(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyArrayObject *matrix, *vector;
    int transposed;
    if (parse_product(arguments, &matrix, &vector, &transposed) < 0)
        return NULL;
    PyObject *output = PyArray_ZEROS(1, PyArray_DIMS(matrix) + transposed, NPY_UINT64, 0);
    if (!output)
        return NULL;
    PyThreadState *paused = PyEval_SaveThread();
    multiply(PyArray_DATA((PyArrayObject *)output), PyArray_DATA(matrix), PyArray_DIM(matrix, 0),
             PyArray_DIM(matrix, 1), PyArray_DATA(vector), transposed);
    PyEval_RestoreThread(paused);
    return output;
}

/* The next three are add_rows, sum_rows and multiply, with an upper word to each sum. */
static inline void add_long_rows(word *restrict lower, word *restrict upper, const word *rows,
                                 int count, npy_intp width, const word *weights) {
    for (npy_intp j = 0; j < width; j++) {
        wide sum = (wide)upper[j] << 64 | lower[j];
        for (int i = 0; i < count; i++)
            sum += (wide)rows[i * width + j] * weights[i];
        lower[j] = (word)sum;
        upper[j] = (word)(sum >> 64);
    }
}

static inline void sum_long_rows(word *restrict lower, word *restrict upper, const word *rows,
                                 int count, npy_intp width, const word *weights) {
    wide sums[ROWS_AT_ONCE] = {0};
    for (npy_intp j = 0; j < width; j++)
        for (int i = 0; i < count; i++)
            sums[i] += (wide)rows[i * width + j] * weights[j];
    for (int i = 0; i < count; i++) {
        lower[i] = (word)sums[i];
        upper[i] = (word)(sums[i] >> 64);
    }
}

static void multiply_long(word *lower, word *upper, const word *matrix, npy_intp height,
                          npy_intp width, const word *vector, int transposed) {
    npy_intp i = 0;
    for (; i + ROWS_AT_ONCE <= height; i += ROWS_AT_ONCE, matrix += ROWS_AT_ONCE * width)
        transposed ? add_long_rows(lower, upper, matrix, ROWS_AT_ONCE, width, vector + i)
                   : sum_long_rows(lower + i, upper + i, matrix, ROWS_AT_ONCE, width, vector);
    for (; i < height; i++, matrix += width)
        transposed ? add_long_rows(lower, upper, matrix, 1, width, vector + i)
                   : sum_long_rows(lower + i, upper + i, matrix, 1, width, vector);
}

/* matrix_product modulo 2^128, as a row of lower words and a row of upper ones. */
static PyObject *long_product(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyArrayObject *matrix, *vector;
    int transposed;
    if (parse_product(arguments, &matrix, &vector, &transposed) < 0)
        return NULL;
    const npy_intp lengths[] = {2, PyArray_DIM(matrix, transposed)};
    PyObject *output = PyArray_ZEROS(2, lengths, NPY_UINT64, 0);
    if (!output)
        return NULL;
    word *lower = PyArray_DATA((PyArrayObject *)output);
    PyThreadState *paused = PyEval_SaveThread();
    multiply_long(lower, lower + lengths[1], PyArray_DATA(matrix), PyArray_DIM(matrix, 0),
                  PyArray_DIM(matrix, 1), PyArray_DATA(vector), transposed);
    PyEval_RestoreThread(paused);
    return output;
}

/* The sum of x[i] * y[i] modulo 2^128. Each row is n lower words, and then n upper ones. */
static wide inner_product(const word *x, const word *y, npy_intp n) {
    wide sum = 0;
    word upper = 0;
    for (npy_intp i = 0; i < n; i++) {
        sum += (wide)x[i] * y[i];
        upper += x[i] * y[n + i] + x[n + i] * y[i];
    }
    return sum + ((wide)upper << 64);
}

/* The same from half words, for n < 2^31, since vectors have no product of 128 bits. `middle`
 * sums all that counts 2^32 times, and `carries` its upper halves, from which its overflow follows.
 */
MULTIPLYING_VECTORS
static wide inner_product_of_halves(const word *x, const word *y, npy_intp n) {
    word lower = 0, middle = 0, carries = 0, upper = 0;
    for (npy_intp i = 0; i < n; i++) {
        const word x0 = (npy_uint32)x[i], x1 = x[i] >> 32, y0 = (npy_uint32)y[i], y1 = y[i] >> 32;
        const word least = x0 * y0, one = x0 * y1 + (least >> 32), other = x1 * y0;
        lower += x[i] * y[i];
        middle += one + other;
        carries += (one >> 32) + (other >> 32);
        upper += x1 * y1 + x[i] * y[n + i] + x[n + i] * y[i];
    }
    const wide known = ((wide)(upper + carries) << 64) + ((wide)(middle - (carries << 32)) << 32);
    return known + (lower - (word)known); /* the rest is less than a word */
}

static int holds_wide_rows(PyArrayObject *array) {
    return holds_words(array) && PyArray_IS_C_CONTIGUOUS(array) && PyArray_NDIM(array) == 3 &&
           PyArray_DIM(array, 1) == 2 && PyArray_DIM(array, 2) <= NPY_MAX_INT32;
}

static PyObject *wide_product(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyArrayObject *left, *right;
    if (!PyArg_ParseTuple(arguments, "O!O!", &PyArray_Type, &left, &PyArray_Type, &right))
        return NULL;
    if (!holds_wide_rows(left) || !holds_wide_rows(right) ||
        PyArray_DIM(left, 2) != PyArray_DIM(right, 2))
        return fail("the operands are not rows of one length"), NULL;
    const npy_intp height = PyArray_DIM(left, 0), width = PyArray_DIM(right, 0);
    const npy_intp n = PyArray_DIM(left, 2), lengths[] = {height, 2, width};
    PyObject *output = PyArray_SimpleNew(3, lengths, NPY_UINT64);
    if (!output)
        return NULL;
    const word *x = PyArray_DATA(left), *y = PyArray_DATA(right);
    word *out = PyArray_DATA((PyArrayObject *)output);
    wide (*const product)(const word *, const word *, npy_intp) =
        n >= WORTH_VECTORS && HAS_MULTIPLYING_VECTORS ? inner_product_of_halves : inner_product;
    PyThreadState *paused = PyEval_SaveThread();
    for (npy_intp j = 0; j < width; j++)
        for (npy_intp i = 0; i < height; i++) {
            const wide sum = product(x + 2 * i * n, y + 2 * j * n, n);
            out[2 * i * width + j] = (word)sum;
            out[(2 * i + 1) * width + j] = (word)(sum >> 64);
        }
    PyEval_RestoreThread(paused);
    return output;
}

static PyMethodDef methods[] = {
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL, NULL},
    {"matrix_product", matrix_product, METH_VARARGS, NULL},
    {"long_product", long_product, METH_VARARGS, NULL},
    {"wide_product", wide_product, METH_VARARGS, NULL},
    {0},
};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_machine", .m_methods = methods};

PyMODINIT_FUNC PyInit__machine(void) {
    import_array();
    return PyModule_Create(&module);
}
