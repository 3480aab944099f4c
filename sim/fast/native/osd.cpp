// Ordered-statistics decoding on packed rows, with the hardware's early stop.
#include "bits.hpp"

// A row is the codeword of a message, in WORDS words, and then that message. Word w of all rows
// is stored together, so that loops over rows use vectors.
template <Index WORDS> class Osd {
   public:
    Osd(const Code &code, const Word *generator)
        : code(code), generator(generator), k(code.k), stride(round_up(k + 1, 2 * VECTOR_WORDS)),
          row_words(WORDS + code.message_words()), rows(row_words * stride), hit(stride),
          weights(k) {}

    Status decode(const int8_t *llrs, Index order, Index beyond, Word *message) {
        rank_symbols(llrs);
        eliminate(llrs);
        if (!weights[0]) return AMBIGUOUS;

        Word wrong[WORDS];
        for (Index w = 0; w < WORDS; w++) wrong[w] = hard[w] ^ total[w];
        Index best = min(beyond, distance(wrong, k)), first = k, second = k;
        auto try_flips = [&](Index i, Index weight, Index from) {
            Word flipped[WORDS];
            for (Index w = 0; w < WORDS; w++) flipped[w] = wrong[w] ^ rows[w * stride + i];
            for (Index j = from; j < k && weight + weights[j] < best; j++) {
                const Index found = distance(flipped, j);
                if (found >= best) continue;
                best = found;
                first = i;
                second = j;
            }
        };
        if (order > 0) try_flips(k, 0, 0);
        if (order > 1)
            for (Index i = 0; i < k; i++) try_flips(i, weights[i], i + 1);

        for (Index w = WORDS; w < row_words; w++)
            message[w - WORDS] = total[w] ^ rows[w * stride + first] ^ rows[w * stride + second];
        return best == beyond ? INCONSISTENT : OK;
    }

   private:
    const Code &code;
    const Word *generator;
    const Index k, stride, row_words;
    Array<Word> rows, hit;  // row k stays zero, and stands for no flip
    Array<Index> weights;
    Word hard[WORDS];           // the signs, without the code's offset
    Word magnitudes[7][WORDS];  // bit b of each magnitude
    Index magnitude_bits;
    Word total[2 * WORDS];  // the row that agrees with every kept symbol
    uint8_t ranking[64 * WORDS];

    // Sort the symbols from the weakest, and take their signs and magnitudes apart.
    void rank_symbols(const int8_t *llrs) {
        const Index n = code.n;
        uint16_t starts[129] = {};
        uint8_t sizes[64 * WORDS] = {}, signs[64 * WORDS] = {}, any = 0;
        for (Index j = 0; j < n; j++) {
            any |= sizes[j] = abs(llrs[j]);
            signs[j] = llrs[j] < 0;
        }
        magnitude_bits = highest_bit(any | 1) + 1;
        for (Index j = 0; j < n; j++) starts[sizes[j] + 1]++;
        for (Index size = 0; size < any; size++) starts[size + 1] += starts[size];
        for (Index j = 0; j < n; j++) ranking[starts[sizes[j]]++] = j;
        for (Index w = 0; w < WORDS; w++) {
            hard[w] = pack_bit(signs + 64 * w, 0) ^ code.offset[w];
            for (Index b = 0; b < magnitude_bits; b++)
                magnitudes[b][w] = pack_bit(sizes + 64 * w, b);
        }
    }

    // Bit b of each of 64 bytes.
    static Word pack_bit(const uint8_t *bytes, Index b) {
        Word packed = 0;
        for (Index j = 0; j < 64; j += 8) packed |= pack_bytes(load<Word>(bytes + j) >> b) << j;
        return packed;
    }

    // Gauss-Jordan elimination, strongest symbol first. Rows are settled from the last down, so row
    // i ends as the flip of the i-th weakest kept symbol.
    void eliminate(const int8_t *llrs) {
        const Index step = stride, width = row_words;
        for (Index w = 0; w < width; w++) copy<Word>(rows + w * step, generator + w * k, k);
        clear(total, width);
        for (Index rank = code.n - 1, free = k; free > 0; rank--) {
            const Index j = ranking[rank], shift = j % 64;
            const Word *column = rows + j / 64 * step;
            Index pivot = free - 1;
            while (pivot >= 0 && !(column[pivot] >> shift & 1)) pivot--;
            if (pivot < 0) continue;
            weights[--free] = abs(llrs[j]);

            for (Index i = 0; i < step; i += VECTOR_WORDS)
                store(hit + i, -(load<Words>(column + i) >> shift & 1));
            const Word disagrees = -(bit(hard, j) ^ bit(total, j));
            for (Index w = 0; w < width; w++) {
                Word *words = rows + w * step;
                const Word word = words[pivot];
                total[w] ^= word & disagrees;
                for (Index i = 0; i < step; i += VECTOR_WORDS)
                    store(words + i, load<Words>(words + i) ^ (load<Words>(hit + i) & word));
                words[pivot] = words[free];
                words[free] = word;
            }
        }
    }

    // The sum of the magnitudes where `wrong` plus row j is set.
    INLINE Index distance(const Word *wrong, Index j) const {
        Word differ[WORDS];
        for (Index w = 0; w < WORDS; w++) differ[w] = wrong[w] ^ rows[w * stride + j];
        Index sum = 0;
        for (Index b = magnitude_bits - 1; b >= 0; b--) {
            sum *= 2;
            for (Index w = 0; w < WORDS; w++) sum += count_ones(differ[w] & magnitudes[b][w]);
        }
        return sum;
    }
};

// `generator[w][i]` is word w of the row of message bit i. N is at most 256. A frame whose best
// distance is `beyond` or more is inconsistent.
KERNEL decode(const Code &code, Index count, const int8_t *llrs, const Word *generator, Index order,
              Index beyond, const Results &results) {
    auto decode_all = [&](auto &&osd) {
        for (Index f = 0; f < count; f++)
            results.status[f] = osd.decode(llrs + f * code.n, order, beyond,
                                           results.messages + f * code.message_words());
    };
    if (code.words() == 1) decode_all(Osd<1>(code, generator));
    else if (code.words() == 2) decode_all(Osd<2>(code, generator));
    else decode_all(Osd<4>(code, generator));
}
