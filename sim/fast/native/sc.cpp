// Successive cancellation in floating point, with the exact check node.
//
// The C library's exp and log may round otherwise than numpy's. So each LLR carries a bound on how
// far it can be from the model's, and a frame whose result could depend on that is left undecided.
#include "bits.hpp"

class Successive {
   public:
    Successive(const Code &code, const Word *parity_rows, double tolerance, double smallest)
        : code(code), parity_rows(parity_rows), tolerance(tolerance), smallest(smallest),
          llrs(2 * code.n), bits(code.n), info_before(code.n + 1), parity_before(code.n + 1),
          u(round_up(code.words(), VECTOR_WORDS)) {}

    void set_parity_positions(const Index *positions, Index count) {
        for (Index p = 0; p < count; p++) parity_before[positions[p] + 1] = 1;
        for (Index j = 0; j < code.n; j++) {
            info_before[j + 1] = info_before[j] + code.is_info[j];
            parity_before[j + 1] += parity_before[j];
        }
    }

    Status decode(const double *received, Word *message) {
        for (Index j = 0; j < code.n; j++)
            llrs[code.n + j] = {bit(code.offset, j) ? -received[j] : received[j], 0};
        clear<Word>(u, code.words());
        const Status status = walk(0, code.n);
        if (status != OK) return status;
        read_message(code, u, message);
        return passes_checks(code, u, code.words()) ? OK : INCONSISTENT;
    }

   private:
    struct Llr {
        double value, error;  // the error is a share of the value
    };
    static constexpr double ROUNDING = 4e-15;  // of one check node, here and in the model together

    const Code &code;
    const Word *parity_rows;
    const double tolerance, smallest;
    Array<Llr> llrs;  // a node's input is at [size, 2 size)
    Array<uint8_t> bits;
    Array<Index> info_before, parity_before;
    Array<Word> u;

    Llr check_node(Llr a, Llr b) const {
        const double x = __builtin_fabs(a.value), y = __builtin_fabs(b.value);
        double size = min(x, y);
        if (size == 0) return {0, 0};
        if (size < 1) {
            const double p = __builtin_expm1(-x), q = __builtin_expm1(-y);
            size = __builtin_log1p(p * q / (2 + p + q));
        } else if (__builtin_fabs(x - y) < 40) {  // beyond that, the correction rounds to nothing
            const double near = __builtin_exp(-__builtin_fabs(x - y));
            size += __builtin_log((1 + (x + y < 40 ? __builtin_exp(-x - y) : 0)) / (1 + near));
        }
        return {__builtin_copysign(max(size, smallest), a.value) * __builtin_copysign(1, b.value),
                a.error + b.error + ROUNDING};
    }

    // Gives false if rounding could decide whether the model takes the sum for a tie.
    bool bit_node(Llr a, Llr b, bool left, Llr &sum) const {
        const double x = __builtin_fabs(a.value), y = __builtin_fabs(b.value);
        const double total = b.value + (1 - 2 * left) * a.value, size = __builtin_fabs(total);
        const double error = x * a.error + y * b.error, limit = tolerance * y;
        sum = size > limit ? Llr{total, error / size + ROUNDING} : Llr{0, 0};
        return __builtin_fabs(size - limit) >= 2 * error;
    }

    // Without a zero among them, the signs of a node that is all information are its codeword.
    Status take_signs(Index first, Index size) {
        for (Index j = 0; j < size; j++) {
            if (llrs[size + j].value == 0) return AMBIGUOUS;
            bits[first + j] = llrs[size + j].value < 0;
        }
        Word *words = u + first / 64;
        for (Index w = 0; 64 * w < size; w++) {
            Word word = 0;
            for (Index j = 0; j < min<Index>(size, 64); j++)
                word |= Word(bits[first + 64 * w + j]) << j;
            for (int level = 0; level < 6; level++)
                word ^= word >> (1 << level) & LEFT_HALVES[level];
            words[w] |= word << first % 64;
        }
        for (Index half = 1; 64 * half < size; half *= 2)
            for (Index w = 0; 64 * w < size; w++)
                if (!(w & half)) words[w] ^= words[w + half];
        return OK;
    }

    Index info_in(Index first, Index size) const {
        return info_before[first + size] - info_before[first];
    }

    Status walk(Index first, Index size) {
        const bool has_parity = parity_before[first + size] > parity_before[first];
        if (info_in(first, size) == 0) {
            clear(bits + first, size);
            return OK;
        }
        if (info_in(first, size) == size && !has_parity) return take_signs(first, size);
        if (size == 1) {
            bits[first] = dot(parity_rows + parity_before[first] * code.words(), u, code.words());
            add_bit(u, first, bits[first]);
            return OK;
        }
        const Index half = size / 2;
        const Llr *a = llrs + size, *b = a + half;
        if (info_in(first, half))
            for (Index j = 0; j < half; j++) llrs[half + j] = check_node(a[j], b[j]);
        if (const Status status = walk(first, half)) return status;
        for (Index j = 0; j < half; j++)
            if (!bit_node(a[j], b[j], bits[first + j], llrs[half + j])) return UNDECIDED;
        if (const Status status = walk(first + half, half)) return status;
        for (Index j = first; j < first + half; j++) bits[j] ^= bits[j + half];
        return OK;
    }
};

// `parity_rows` are the positions that each parity-check bit sums, for `parity_positions` in rising
// order. `constants` are the model's tolerance for a tie, and its smallest LLR.
KERNEL decode(const Code &code, Index count, const double *llrs, Index parity_bits,
              const Index *parity_positions, const Word *parity_rows, const double *constants,
              const Results &results) {
    Successive decoder(code, parity_rows, constants[0], constants[1]);
    decoder.set_parity_positions(parity_positions, parity_bits);
    for (Index f = 0; f < count; f++)
        results.status[f] =
            decoder.decode(llrs + f * code.n, results.messages + f * code.message_words());
}
