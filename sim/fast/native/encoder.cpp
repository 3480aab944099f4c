// The encoder, on packed rows.
#include "bits.hpp"

// Each step runs over a group of frames that fits the first-level cache, so that its loop is tight.
// WORDS is the length of a codeword where that is known when compiling, or else 0.
template <Index WORDS>
static void encode_groups(const Code &code, Index count, const Word *messages, Word *codewords) {
    const Index words = WORDS ? WORDS : code.words(), message_words = code.message_words();
    const Index group = max<Index>(VECTOR_WORDS, 1024 / words);
    Word has_offset = 0;
    for (Index w = 0; w < words; w++) has_offset |= code.offset[w];
    for (Index first = 0; first < count; first += group) {
        const Index frames = min(group, count - first);
        const Index total = round_up(frames * words, VECTOR_WORDS);
        const Word *from = messages + first * message_words;
        Word *u = codewords + first * words;

        clear(u, total);
        for_each_piece(code, [&](Piece piece) {
            UNROLL_4
            for (Index f = 0; f < frames; f++) {
                Word bits = from[f * message_words + piece.message_word] >> piece.message_shift;
                u[f * words + piece.u_word] |= deposit(bits, piece.mask);
            }
        });
        for (Index c = 0; c < code.check_bits; c++) {
            const Word *check = code.checks + c * words;
            const Index position = code.info[code.k + c];
            for (Word *row = u; row < u + frames * words; row += words)
                add_bit(row, position, dot(check, row, words));
        }
        transform(u, words, total);
        if (has_offset)
            for (Index f = 0; f < frames; f++)
                for (Index w = 0; w < words; w++) u[f * words + w] ^= code.offset[w];
    }
}

// `codewords` has room for a multiple of four frames.
KERNEL encode(const Code &code, Index count, const Word *messages, Word *codewords) {
    if (code.words() == 16) return encode_groups<16>(code, count, messages, codewords);
    encode_groups<0>(code, count, messages, codewords);
}
