// The walk of frame_tree.hpp on 64 frames at once. Bit f of every word belongs to frame f, and a
// `Form` holds one position: of four planes if it is a vector, and of one if it is a word.
#pragma once

#include "../bits.hpp"

// The walk ends at subtrees that are all frozen or all information, and otherwise at single
// positions. What reaches those ends are its `leaves`: u, but transformed within each subtree.
class GroupTree {
   public:
    const Code &code;
    const Index n;       // a short code is filled up to 64 with frozen zeros
    Array<Word> erased;  // the flags of the symbols; after `route`, those of the leaves
    Array<Index> slots;  // for each leaf, which of the walk's `added` forms is added to it

    explicit GroupTree(const Code &code)
        : code(code), n(64 * code.words()), erased(n), slots(n), depth(highest_bit(n)),
          kinds(2 * n), gates(depth * n / 2), kept(n), columns(n), checked(n), checked_before(n) {
        for (Index j = 0; j < n; j++) {
            kinds[n + j] = code.is_info[j] ? FREE : FROZEN;
            kept[j] = -Word(code.is_info[j]);
        }
        for (Index node = n - 1; node > 0; node--)
            kinds[node] = kinds[2 * node] == kinds[2 * node + 1] ? kinds[2 * node] : MIXED;
        copy<Word>(columns, code.columns, n);
        Word *column = columns;
        for_each_free_pair(0, depth,
                           [=](Index left, Index right) { column[right] ^= column[left]; });
        for (Index j = 0; j < n; j++) {
            checked_before[j] = checked_count;
            if (columns[j]) checked[checked_count++] = j;
        }
    }

    // Take the flags down the tree, and keep those that steer the walk.
    void route() { route(0, depth); }

    // Take `forms` from the symbols to `leaves`. If `start` is not negative, the symbols count as
    // zero, nothing is added before that leaf, and the leaves before it are not written.
    template <class Form>
    void walk(Form *forms, Form *leaves, const Form *added, Index start = -1) const {
        Walk<Form>{*this, forms, leaves, added, start}.node(0, depth, false);
    }

    // The sum of each check's leaves from `start` on, written to `sums`.
    template <class Form> void sum_checks(const Form *leaves, Index start, Form *sums) const {
        const Index *end = checked + checked_count,
                    *from = checked + checked_before[max<Index>(start, 0)];
        const Word *column = columns;
        // Leaves are first summed by six bits of their columns: one step for six checks.
        for (Index low = 0; low < code.check_bits; low += 6) {
            Form buckets[64] = {};
            UNROLL_4
            for (const Index *at = from; at < end; at++)
                buckets[column[*at] >> low & 63] ^= leaves[*at];
            for (Index digit = min<Index>(6, code.check_bits - low) - 1; digit >= 0; digit--) {
                Form sum = {};
                for (Index b = 0, half = 1 << digit; b < half; b++) {
                    sum ^= buckets[half + b];
                    buckets[b] ^= buckets[half + b];
                }
                sums[low + digit] = sum;
            }
        }
    }

    // Turn the leaves at information positions into u.
    void leaves_to_u(Word *leaves) const {
        for_each_free_pair(0, depth,
                           [=](Index left, Index right) { leaves[left] ^= leaves[right]; });
    }

   private:
    enum Kind : uint8_t { FROZEN, FREE, MIXED };
    static constexpr int BLOCK_LEVEL = 3;  // mixed nodes of 8 are walked in registers

    const Index depth;
    Array<Kind> kinds;
    Array<Word> gates;     // for each pair of a mixed node: where its right value is erased
    Array<Word> kept;      // all ones at information positions
    Array<Word> columns;   // what each leaf adds to the checks
    Array<Index> checked;  // the leaves that add something
    Array<Index> checked_before;
    Index checked_count = 0;

    Kind kind(Index first, Index level) const { return kinds[(n + first) >> level]; }
    Word *gates_of(Index first, Index level) const {
        return gates + (((level - 1) * n + first) >> 1);
    }

    // Visit the pairs of the polar transform within each subtree of information at the walk's end.
    template <class Visit> void for_each_free_pair(Index first, Index level, Visit visit) const {
        const Index size = Index(1) << level;
        if (kind(first, level) == MIXED && level > BLOCK_LEVEL) {
            for_each_free_pair(first, level - 1, visit);
            for_each_free_pair(first + size / 2, level - 1, visit);
        } else if (kind(first, level) == FREE) {
            for (Index block = first; block < first + size; block += 8) {
                UNROLL
                for (Index half = 1; half < 8; half *= 2) {
                    UNROLL
                    for (Index j = 0; j < 8; j++)
                        if (!(j & half)) visit(block + j, block + j + half);
                }
            }
            for (Index half = 8; half < size; half *= 2)
                for (Index block = first; block < first + size; block += 2 * half)
                    for (Index j = block; j < block + half; j++) visit(j, j + half);
        }
    }

    template <class Flags> static INLINE void route_pair(Flags &a, Flags &b, Word *gate) {
        const Flags right = b;
        store(gate, right);
        b = a & right;
        a = a | right;
    }

    void route(Index first, Index level) {
        if (kind(first, level) != MIXED) return;
        Word *flags = erased + first, *gate = gates_of(first, level);
        if (level == BLOCK_LEVEL) {
            Word block[8];
            UNROLL
            for (int j = 0; j < 8; j++) block[j] = flags[j];
            UNROLL
            for (int half = 4; half > 0; half /= 2, gate -= n / 2) {
                UNROLL
                for (int i = 0; i < 4; i++)
                    route_pair(block[i + (i & -half)], block[i + (i & -half) + half], gate + i);
            }
            UNROLL
            for (int j = 0; j < 8; j++) flags[j] = block[j];
            return;
        }
        const Index half = Index(1) << (level - 1);
        Words *a = (Words *)flags, *b = (Words *)(flags + half);
        for (Index i = 0; i < half / VECTOR_WORDS; i++)
            route_pair(a[i], b[i], gate + VECTOR_WORDS * i);
        route(first, level - 1);
        route(first + half, level - 1);
    }

    // A node with halves a and b is rewritten in place, from its input to its codeword:
    //   down:    the left child gets a + b; where b is erased, a takes its place
    //   across:  where b is erased, the left child's result is added to it
    //   up:      the right child's result is added to the left child's
    // Whatever reaches an erased leaf may stay there, as it only shifts that leaf's unknown.
    template <class Form> struct Walk {
        const GroupTree &tree;
        Form *forms, *leaves;
        const Form *added;
        Index start;

        // Call `step(a, b, gate)` on pairs of forms, a vector at a time.
        template <class Step>
        static INLINE void each_pair(Form *left, Form *right, Index count, const Word *gate,
                                     Step step) {
            constexpr Index FORMS = sizeof(Words) / sizeof(Form), VECTORS = 8 / FORMS;
            Words *a = (Words *)left, *b = (Words *)right;
            for (Index j = 0; j < count; j += 8, a += VECTORS, b += VECTORS, gate += 8) {
                UNROLL
                for (Index i = 0; i < VECTORS; i++)
                    step(a[i], b[i],
                         FORMS == 1 ? Words{} | gate[i] : load<Words>(gate + FORMS * i));
            }
        }

        // The same steps in registers. The gates of each lower level are `stride` earlier.
        template <int HALF>
        static INLINE void block(Form *a, const Word *gate, Index stride, const Index *slots,
                                 const Word *kept, const Form *added, Form *leaves) {
            if constexpr (HALF == 0) {
                const Form leaf = *a ^ added[*slots];
                *leaves = leaf;
                *a = leaf & *kept;
            } else {
                Form *b = a + HALF;
                UNROLL
                for (int j = 0; j < HALF; j++) a[j] ^= b[j];
                UNROLL
                for (int j = 0; j < HALF; j++) b[j] ^= a[j] & gate[j];
                block<HALF / 2>(a, gate - stride, stride, slots, kept, added, leaves);
                UNROLL
                for (int j = 0; j < HALF; j++) b[j] ^= a[j] & gate[j];
                block<HALF / 2>(b, gate - stride + HALF / 2, stride, slots + HALF, kept + HALF,
                                added, leaves + HALF);
                UNROLL
                for (int j = 0; j < HALF; j++) a[j] ^= b[j];
            }
        }

        // `result_used` is false on the right edge of the tree, whose codewords nothing reads.
        void node(Index first, Index level, bool result_used) const {
            const Index size = Index(1) << level, half = size / 2;
            Form *a = forms + first, *b = a + half, *out = leaves + first;
            const Form *const extra = added;
            const Index *slots = tree.slots + first;
            const Word *gate = tree.gates_of(first, level);
            const Kind kind = tree.kind(first, level);
            const bool is_split = kind == MIXED && level > BLOCK_LEVEL;
            if (start >= first && is_split) return node_of_zeros(first, level, result_used);
            if (start >= first) clear(a, size);

            if (is_split) {
                each_pair(a, b, half, gate, [](Words &x, Words &y, Words erased) {
                    const Words right = y, sum = x ^ right;
                    x = sum;
                    y = right ^ (sum & erased);
                });
                node(first, level - 1, true);
                if (tree.kind(first, level - 1) != FROZEN)
                    each_pair(a, b, half, gate,
                              [](Words &x, Words &y, Words erased) { y ^= x & erased; });
                right_and_up(first, level, result_used);
            } else if (kind == FROZEN) {
                each_pair(a, out, size, gate, [](Words &x, Words &leaf, Words) {
                    leaf = x;
                    x = Words{};
                });
            } else if (kind == FREE) {
                for (Index j = 0; j < size; j += 8, a += 8, out += 8, slots += 8) {
                    UNROLL
                    for (int i = 0; i < 8; i++) out[i] = a[i] ^= extra[slots[i]];
                }
            } else {
                Form held[8];
                UNROLL
                for (int j = 0; j < 8; j++) held[j] = a[j];
                block<4>(held, gate, tree.n / 2, slots, tree.kept + first, extra, out);
                UNROLL
                for (int j = 0; j < 8; j++) a[j] = held[j];
            }
        }

        INLINE void right_and_up(Index first, Index level, bool result_used) const {
            const Index half = Index(1) << (level - 1);
            Form *a = forms + first;
            node(first + half, level - 1, result_used);
            if (result_used)
                each_pair(a, a + half, half, tree.gates, [](Words &x, Words &y, Words) { x ^= y; });
        }

        // A node that holds `start`. Its input is zero, and has not been written.
        void node_of_zeros(Index first, Index level, bool result_used) const {
            const Index half = Index(1) << (level - 1);
            Form *a = forms + first, *b = a + half;
            if (start >= first + half) {
                node(first + half, level - 1, result_used);
                if (result_used) copy(a, b, half);
                return;
            }
            node(first, level - 1, true);
            const Word *gate = tree.gates_of(first, level);
            each_pair(a, b, half, gate, [](Words &x, Words &y, Words erased) { y = x & erased; });
            right_and_up(first, level, result_used);
        }
    };
};
