// Full elimination on packed rows. A row has the K coefficients, then the right-hand side.
#include "../bits.hpp"

class Echelon {
   public:
    const Index k, words;
    Array<Word> row, solution;
    Index rank = 0;

    explicit Echelon(Index k)
        : k(k), words(k / 64 + 1), row(words), solution(words), pivots(k * words), has_pivot(k) {}

    void reset() {
        clear<bool>(has_pivot, k);
        rank = 0;
    }

    // Add pivots to `row` until it leads where there is none. Gives that place, or at least k.
    Index reduce() {
        Word *__restrict rest = row;
        const Index count = words;
        for (Index w = 0; w < count; w++) {
            for (Word word = rest[w]; word;) {
                const Index place = 64 * w + lowest_bit(word);
                if (place >= k || !has_pivot[place]) {
                    rest[w] = word;
                    return place;
                }
                const Word *pivot = pivots + place * count;
                word ^= pivot[w];
                for (Index later = w + 1; later < count; later++) rest[later] ^= pivot[later];
            }
            rest[w] = 0;
        }
        return k;
    }

    // Take `row` as an equation. Gives false if it contradicts the earlier ones.
    bool add() {
        const Index place = reduce();
        if (place >= k) return !bit(row, k);
        for (Index w = 0; w < words; w++) pivots[place * words + w] = row[w];
        has_pivot[place] = true;
        if (++rank == k) substitute_back();
        return true;
    }

   private:
    Array<Word> pivots;
    Array<bool> has_pivot;

    void substitute_back() {
        clear<Word>(solution, words);
        add_bit(solution, k, 1);
        for (Index i = k - 1; i >= 0; i--)
            add_bit(solution, i, dot(pivots + i * words, solution, words));
        add_bit(solution, k, 1);
    }
};

static Status decode_frame(const Code &code, Echelon &system, const Word *columns,
                           const Word *values, const Word *erased, Word *message, Word *unknown) {
    const Index k = code.k, words = system.words;
    system.reset();
    // From the last symbol down, the columns are sparse and nearly triangular: they reduce soonest.
    for (Index j = code.n - 1; j >= 0; j--) {
        if (bit(erased, j)) continue;
        const Word *column = columns + j * words;
        if (system.rank == k) {
            if (dot(column, system.solution, words) != bit(values, j)) return INCONSISTENT;
        } else {
            for (Index w = 0; w < words; w++) system.row[w] = column[w];
            add_bit(system.row, k, bit(values, j));
            if (!system.add()) return INCONSISTENT;
        }
    }
    if (system.rank == k) {
        copy<Word>(message, system.solution, code.message_words());
        return OK;
    }
    for (Index i = 0; i < k; i++) {
        clear<Word>(system.row, words);
        add_bit(system.row, i, 1);
        if (system.reduce() < k) add_bit(unknown, i, 1);
        else add_bit(message, i, bit(system.row, k));
    }
    return AMBIGUOUS;
}

// `columns` are the generator's, as rows of the system. `values` are without the code's offset.
KERNEL decode(const Code &code, Index count, const Word *values, const Word *erased,
              const Word *columns, const Results &results) {
    const Index words = code.words(), message_words = code.message_words();
    Echelon system(code.k);
    for (Index f = 0; f < count; f++)
        results.status[f] =
            decode_frame(code, system, columns, values + f * words, erased + f * words,
                         results.messages + f * message_words, results.unknown + f * message_words);
}
