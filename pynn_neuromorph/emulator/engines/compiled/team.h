// Threads. The neurons of each group are cut into parts, and one thread at a time works on a part.
// A neuron gets its input in the same order whatever the parts are, so they change no result.

#include <pthread.h>
#include <sched.h>

// Parts begin on cache lines, so that no two threads write to one.
INLINE Span span_of(int64 size, int64 part, int64 n_parts) {
    if (n_parts == 1) return {0, size};
    return {size * part / n_parts & -16, part + 1 == n_parts ? size : size * (part + 1) / n_parts & -16};
}

enum Work { INTEGRATE = 1, SHORTCUTS = 2, COMPARE = 4 };
static void work_on_part(Fabric& f, int64 part, int64 step, int work);

// A step is too short to sleep through.
INLINE void wait_a_little(int64& waited) {
    if (++waited > 2000) sched_yield();
#if defined(__x86_64__)
    else __builtin_ia32_pause();
#endif
}

// It lives for one call of the kernel, so no thread is left to a later fork().
class Team {
    struct alignas(128) Member { Team* team; int64 part, claimed, done; pthread_t thread; bool started; };
    Fabric& f;
    Member members[MOST_THREADS];
    alignas(128) int64 round = 0;  // -1 ends the threads
    int64 step;
    int work;

    void try_part(Member& member, int64 now) {
        int64 last = now - 1;
        if (!__atomic_compare_exchange_n(&member.claimed, &last, now, false, __ATOMIC_ACQ_REL, __ATOMIC_RELAXED))
            return;
        work_on_part(f, member.part, step, work);
        __atomic_store_n(&member.done, now, __ATOMIC_RELEASE);
    }

    static void* serve(void* argument) {
        FlushDenormals flush;
        Member& member = *(Member*)argument;
        for (int64 seen = 0, waited = 0;;) {
            const int64 now = __atomic_load_n(&member.team->round, __ATOMIC_ACQUIRE);
            if (now < 0) return nullptr;
            if (now == seen) wait_a_little(waited);
            else member.team->try_part(member, seen = now), waited = 0;
        }
    }

    __attribute__((noinline)) void share(int64 new_step, int new_work) {
        step = new_step, work = new_work;
        const int64 now = round + 1;
        __atomic_store_n(&round, now, __ATOMIC_RELEASE);
        work_on_part(f, 0, step, work);
        // On a busy machine a thread may not get its turn. Its part must not wait for that.
        for (int64 part = 1; part < f.n_parts; part++) try_part(members[part], now);
        for (int64 part = 1, waited = 0; part < f.n_parts; part++)
            while (__atomic_load_n(&members[part].done, __ATOMIC_ACQUIRE) != now) wait_a_little(waited);
    }

  public:
    Team(Fabric& f) : f(f) {
        for (int64 part = 1; part < f.n_parts; part++) {
            Member& member = members[part];
            member.team = this, member.part = part, member.claimed = member.done = 0;
            member.started = !pthread_create(&member.thread, nullptr, serve, &member);
        }
    }

    ~Team() {
        __atomic_store_n(&round, -1, __ATOMIC_RELEASE);
        for (int64 part = 1; part < f.n_parts; part++)
            if (members[part].started) pthread_join(members[part].thread, nullptr);
    }

    void run(int64 step, int work) { f.n_parts == 1 ? work_on_part(f, 0, step, work) : share(step, work); }
};
