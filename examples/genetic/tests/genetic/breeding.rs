use genetic::Random;
use genetic::generation::{Generation, Operator};
use genetic::problem::{City, Problem};
use genetic::tour::Tour;
use itertools::Itertools;
use rand::SeedableRng;

fn measure(problem: &Problem, cities: &[City]) -> i64 {
    (0..cities.len()).map(|place| problem.distance(cities[place], cities[(place + 1) % cities.len()])).sum()
}

fn founders(problem: &Problem, population: u64) -> Generation {
    Generation::new((0..population).map(|seed| Tour::random(problem, seed)).collect(), 1)
}

#[test]
fn operators_give_whole_tours_of_the_stated_length() {
    let mut random = Random::seed_from_u64(1);
    for size in (3..=12).chain([31, 90]) {
        let problem = Problem::generated(size);
        for seed in 0..30 {
            let (mother, father) = (Tour::random(&problem, seed), Tour::random(&problem, !seed));
            for tour in
                [mother.crossed(&father, &problem, &mut random), mother.mutated(&problem, 5, &mut random), father]
            {
                assert!(tour.cities().iter().map(|&city| usize::from(city)).sorted().eq(0..size), "{tour:?}");
                assert_eq!(tour.length(), measure(&problem, tour.cities()));
            }
        }
    }
}

#[test]
fn small_problems_match_an_exhaustive_search() {
    for size in 3..=8 {
        let problem = Problem::generated(size);
        let orders = (0..).take(size).permutations(size);
        assert_eq!(orders.map(|order| measure(&problem, &order)).min(), Some(founders(&problem, 8).best().length()));
    }
}

#[test]
fn each_operator_improves_on_the_founders_and_never_loses_the_best() {
    let problem = Problem::generated(150);
    for operator in [Operator::Crossover, Operator::Mutation] {
        let mut generation = founders(&problem, 16);
        let first = generation.best().length();
        for _ in 0..200 {
            let child = generation.breed(operator, &problem, 0.0);
            assert!(child.best() <= generation.best());
            generation = child;
        }
        assert!(generation.best().length() < first, "{operator:?} found nothing shorter than {first}");
    }
}

#[test]
fn an_offset_may_take_away_all_fitness() {
    let problem = Problem::generated(20);
    let lone = founders(&problem, 1);
    assert!(lone.breed(Operator::Crossover, &problem, lone.best().fitness()).best() <= lone.best());
}

#[test]
fn the_local_search_sees_past_a_citys_own_cluster() {
    // Tight clusters round a circle, where the eight nearest cities never lead to another.
    let (clusters, size) = (12, 12);
    let city = |number: usize| {
        let (sine, cosine) = ((number % clusters) as f64 * std::f64::consts::TAU / clusters as f64).sin_cos();
        format!("{} {} {}\n", number + 1, 1e5 * cosine + (number / clusters) as f64, 1e5 * sine)
    };
    let cities: String = (0..clusters * size).map(city).collect();
    let text = format!("DIMENSION: {}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{cities}", clusters * size);
    let problem = genetic::tsplib::parse(&text, "clusters").unwrap();
    assert!(founders(&problem, 8).best().length() < (1e5 * std::f64::consts::TAU) as i64);
}
