/* Threads that do the parts of one job after another, together with the thread that owns them.

   Each thread has a part of its own, whose data stay in its cache. The owner does part 0, and then any part whose
   thread has not yet begun it, so a busy machine delays a job little. A job may return -1 only on the owner's
   thread; that cancels the other parts. */
#ifndef THALWEG_TEAM_H
#define THALWEG_TEAM_H

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

#define TEAM_LIMIT 64
/* Both are empirical. Waking a thread takes as long as a short job, so it looks for work a while before it sleeps. */
#define TEAM_SPINS 2000
#define TEAM_POLL_NANOSECONDS 50000000

typedef int (*team_job)(void *context, int part);

typedef struct {
    struct team_state *team;
    pthread_t thread;
    atomic_bool posted; /* its part of the job is still to be begun */
} team_member;

typedef struct team_state {
    int size, started; /* the parts of a job, and the threads that there are for them */
    team_job job;
    void *context;
    atomic_int unfinished;
    atomic_bool cancelled, closing;
    pthread_mutex_t lock;
    pthread_cond_t work, done;
    team_member members[TEAM_LIMIT];
} team_state;

static inline void team_signal(team_state *team, pthread_cond_t *condition)
{
    pthread_mutex_lock(&team->lock);
    pthread_cond_broadcast(condition);
    pthread_mutex_unlock(&team->lock);
}

static inline void *team_serve(void *argument)
{
    team_member *member = argument;
    team_state *team = member->team;
    while (!team->closing) {
        for (int spin = 0; spin < TEAM_SPINS && !member->posted && !team->closing; spin++)
            sched_yield();
        if (atomic_exchange(&member->posted, false)) {
            team->job(team->context, (int)(member - team->members));
            if (--team->unfinished == 0)
                team_signal(team, &team->done);
            continue;
        }
        pthread_mutex_lock(&team->lock);
        while (!member->posted && !team->closing)
            pthread_cond_wait(&team->work, &team->lock);
        pthread_mutex_unlock(&team->lock);
    }
    return NULL;
}

/* `team` is zeroed. The parts of threads that the system refuses fall to the owner. */
static inline void team_open(team_state *team, int size)
{
    team->size = size;
    pthread_mutex_init(&team->lock, NULL);
    pthread_cond_init(&team->work, NULL);
    pthread_cond_init(&team->done, NULL);
    for (team->started = 1; team->started < size; team->started++) {
        team_member *member = team->members + team->started;
        member->team = team;
        if (pthread_create(&member->thread, NULL, team_serve, member) != 0)
            break;
    }
}

static inline void team_close(team_state *team)
{
    team->closing = true;
    team_signal(team, &team->work);
    for (int part = 1; part < team->started; part++)
        pthread_join(team->members[part].thread, NULL);
    pthread_cond_destroy(&team->done);
    pthread_cond_destroy(&team->work);
    pthread_mutex_destroy(&team->lock);
}

static inline bool team_is_cancelled(team_state *team) { return team->cancelled; }
static inline bool team_is_owner(team_state *team) { return pthread_equal(pthread_self(), team->members[0].thread); }

/* Wait for the parts, but no longer than the time between two polls. */
static inline bool team_has_finished(team_state *team)
{
    struct timespec until;
    for (int spin = 0; spin < TEAM_SPINS; spin++, sched_yield())
        if (team->unfinished == 0)
            return true;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += TEAM_POLL_NANOSECONDS;
    until.tv_sec += until.tv_nsec / 1000000000, until.tv_nsec %= 1000000000;
    pthread_mutex_lock(&team->lock);
    if (team->unfinished > 0)
        pthread_cond_timedwait(&team->done, &team->lock, &until);
    pthread_mutex_unlock(&team->lock);
    return team->unfinished == 0;
}

/* Returns once no part is running: -1 if the job, or `poll` during the wait, did. */
static inline int team_run(team_state *team, team_job job, void *context, team_job poll, void *poll_context)
{
    team->members[0].thread = pthread_self();
    team->job = job, team->context = context, team->cancelled = false, team->unfinished = team->size;
    for (int part = 0; part < team->size; part++)
        team->members[part].posted = true;
    team_signal(team, &team->work);
    for (int part = 0; part < team->size; part++)
        if (atomic_exchange(&team->members[part].posted, false)) {
            team->cancelled = team->cancelled || job(context, part) < 0;
            team->unfinished--;
        }
    while (!team_has_finished(team))
        team->cancelled = team->cancelled || poll(poll_context, 0) < 0;
    return team->cancelled ? -1 : 0;
}

#endif
