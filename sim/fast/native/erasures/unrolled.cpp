// The `unrolled` decoder. It gives what full elimination gives, unless its fold loses an equation.
// Such frames are rare, and are left to the model.
#include "frame.hpp"

// The rank of the equations once they are folded. `fold` has a packed row for each position of the
// code, then for each check. The positions before `first_info` count as one, which has no unknown.
static Index folded_rank(const Code &code, const FrameDecoder &decoder, const System &system,
                         const Word *fold, Index rows, Index first_info) {
    const Index fold_words = (rows + 63) / 64;
    System folded(rows, system.planes);
    bool early_added = false;
    for (Index e = 0; e < system.count; e++) {
        const Index check = e - decoder.known_count;
        const Index source = check < 0 ? decoder.known[e] : 64 * code.words() + check;
        if (source < first_info) {
            if (early_added || !system.at(e, 0)) continue;
            early_added = true;
        }
        for (Index i = 0; i < fold_words; i++)
            for (Word rest = fold[source * fold_words + i]; rest; rest &= rest - 1)
                for (Index w = 0; w < system.words; w++)
                    folded.at(64 * i + lowest_bit(rest), w) ^= system.at(e, w);
    }
    return folded.eliminate();
}

// `values` are without the code's offset. A frame of more than `limit` unknowns overflows.
KERNEL decode(const Code &code, Index count, const Word *values, const Word *erased, Index limit,
              const Word *fold, Index rows, Index first_info, const Results &results) {
    const Index words = code.words(), message_words = code.message_words();
    FrameDecoder decoder(code, max<Index>(1, code.n / 8));
    for (Index f = 0; f < count; f++, values += words, erased += words) {
        decoder.route(erased);
        if (decoder.unknowns > limit) {
            results.status[f] = OVERFLOWED;
            continue;
        }
        System system(decoder.equation_count(), decoder.unknowns + 1);
        decoder.fill(values, system);
        const Index kept_rank = folded_rank(code, decoder, system, fold, rows, first_info);
        const Index rank = system.eliminate();
        Word *unknown = results.unknown + f * message_words;
        if (kept_rank < rank) {
            results.status[f] = UNDECIDED;
        } else if (rank < decoder.unknowns && !system.is_fixed(0)) {
            results.status[f] = AMBIGUOUS;
            memset(unknown, 0xff, message_words * sizeof(Word));
        } else {
            Word *message = results.messages + f * message_words;
            results.status[f] = decoder.finish(values, system, rank, message, unknown);
        }
    }
}
