//! Whole runs, on a machine in a temporary folder.

use std::fs;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::termios;

use super::devices::ChosenDevices;
use super::*;
use crate::cli::discovery::DiscoveryError;
use crate::cli::discovery::test_host::TestHost;
use crate::daemon::status::{Publisher, State, Status};
use crate::device::host_clock;
use crate::device::pulse::Slope;
use crate::device::pulse::queue::Queue;
use crate::device::serial::Port;
use crate::sim::live::{Live, Timeline};
use crate::sim::oncore::{Oncore, Variant};
use crate::sim::ublox::{self, Ublox};

const EXAMPLE: &str = include_str!("../../../packaging/ppsfeed.toml");
const CHRONY_CONF: &str = "/etc/chrony/chrony.conf";
const CHRONY_DROP_IN: &str = "/etc/chrony/conf.d/ppsfeed.conf";

/// With systemd and the package. Each of `programs` is installed, and has a unit of the name beside it.
fn server(programs: &[(&str, &str)], files: &[(&str, &str)]) -> TestHost {
    let host = TestHost::new();
    host.write("/run/systemd/system/any", "");
    host.write(PACKAGED_FILE, EXAMPLE);
    for (program, unit) in [&[("ppsfeed", "ppsfeed")], programs].concat() {
        host.write(&format!("/usr/sbin/{program}"), "");
        host.write(&format!("/lib/systemd/system/{unit}.service"), "");
    }
    for (path, text) in files {
        host.write(path, text);
    }
    host
}

fn with_chrony() -> TestHost {
    server(&[("chronyd", "chrony")], &[(CHRONY_CONF, "confdir /etc/chrony/conf.d\n")])
}

fn sending() -> Oncore {
    Oncore::new(Variant::M12Timing).holding().with(b"Ha", &[1]).with(b"Hn", &[1]).with(b"Ge", &[1])
}

fn plug_in(host: &mut TestHost, model: Oncore) -> Live<Oncore> {
    let receiver = Live::start(model, Timeline::starting_now(), |_| ()).unwrap();
    host.ports.push(receiver.port.clone());
    receiver
}

fn run_with(host: &TestHost, args: &Args, typed: &str) -> (Result<(), SetupError>, String) {
    let mut out = Vec::new();
    let mut input = typed.as_bytes();
    let answers = if args.yes { Answers::AlwaysYes } else { Answers::Typed(&mut input) };
    let result = set_up(args, &Settings::default(), host, &mut Operator { answers, out: &mut out });
    let shown = String::from_utf8(out).unwrap();
    println!("{shown}{result:?}");
    (result, shown)
}

fn yes() -> Args {
    Args { yes: true, ..Args::default() }
}

fn settings(host: &TestHost) -> Settings {
    file::parse(&host.root().text(PACKAGED_FILE)).unwrap()
}

/// Plans and writes for devices that have been found. A second plan must then be empty.
fn configure(host: &TestHost) {
    let plan = || {
        let keys = vec![("serial", "\"/dev/ttyX\"".into()), ("pps", "\"dcd\"".into())];
        let daemon = TimeDaemon::find(host, None).unwrap();
        SetupPlan::new(host, &settings(host), ChosenDevices { keys, ..ChosenDevices::default() }, daemon.as_ref())
            .unwrap()
    };
    let mut operator = Operator { answers: Answers::AlwaysYes, out: &mut io::sink() };
    files::write_all(host.root(), &plan().changes, &mut operator).unwrap();
    assert!(plan().changes.is_empty(), "{:#?}", plan());
}

/// The lines that are not comments.
fn directives(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect()
}

#[test]
fn a_factory_fresh_receiver_is_found_and_a_second_run_changes_nothing() {
    let mut host = with_chrony();
    let receiver = plug_in(&mut host, Oncore::new(Variant::M12Timing));
    host.link("/dev/serial/by-id/usb-Adapter-if00", &receiver.port);
    host.add_pps("pps@4.-1", &Queue::new().unwrap(), Slope::Assert);
    host.add_pps("pps@12.-1", &receiver.edges, Slope::Clear);

    run_with(&host, &yes(), "").0.unwrap();
    let expected = "serial = '/dev/serial/by-id/usb-Adapter-if00'\npps = 'pps@12.-1'\nedge = 'clear'\nshm = 2";
    assert_eq!(settings(&host), file::parse(expected).unwrap());
    assert_eq!(host.root().text("/etc/ppsfeed/ppsfeed.toml.before-setup"), EXAMPLE);
    assert_eq!(
        directives(&host.root().text(CHRONY_DROP_IN)),
        directives(include_str!("../../../contrib/chrony-shm.conf"))
    );
    let commands = ["enable chrony", "restart chrony", "enable ppsfeed", "restart ppsfeed"];
    assert_eq!(*host.commands.borrow(), commands);

    let (result, shown) = run_with(&host, &yes(), "");
    assert!(result.is_ok() && shown.ends_with("There is nothing to change.\n"));
    assert_eq!(*host.commands.borrow(), commands);
}

#[test]
fn a_receiver_that_is_sending_is_only_listened_to_and_a_no_writes_nothing() {
    let mut host = with_chrony();
    let receiver = plug_in(&mut host, sending());
    host.add_pps("gpio", &receiver.edges, Slope::Assert);
    let (result, shown) = run_with(&host, &Args::default(), "n\n");
    assert!(matches!(result, Err(SetupError::Declined)));
    assert!(shown.contains("  + pps = \"gpio\"\n") && shown.contains("  + refclock SHM 2 refid GPS poll 2\n"));
    assert!(receiver.stop().unwrap().received.is_empty());
    assert_eq!(host.root().text(PACKAGED_FILE), EXAMPLE);
    assert!(!host.root().has(CHRONY_DROP_IN) && host.commands.borrow().is_empty());
}

#[test]
fn a_dry_run_changes_neither_files_nor_the_receiver() {
    let mut host = with_chrony();
    let receiver = plug_in(&mut host, Oncore::new(Variant::M12Timing));
    host.add_pps("gpio", &receiver.edges, Slope::Assert);
    let (result, shown) = run_with(&host, &Args { dry_run: true, ..yes() }, "");
    assert!(result.is_ok() && shown.contains("+ pps = \"gpio\"") && shown.contains("sends no time yet"));
    assert!(receiver.stop().unwrap().written.is_empty());
    assert_eq!(host.root().text(PACKAGED_FILE), EXAMPLE);
    assert!(host.commands.borrow().is_empty());
}

#[test]
fn a_silent_port_is_not_written_to_without_a_yes_and_a_locked_one_is_left_alone() {
    let mut host = with_chrony();
    let pty = nix::pty::openpty(None, None).unwrap();
    host.ports.push(nix::unistd::ttyname(&pty.slave).unwrap());
    let locked = plug_in(&mut host, sending());
    let _lock = Port::open(&locked.port, 9600, false).unwrap();
    let found_as = termios::tcgetattr(&pty.slave).unwrap();

    let (result, shown) = run_with(&host, &Args::default(), "\n");
    assert!(matches!(result, Err(SetupError::Discovery(DiscoveryError::NoReceiver))));
    assert!(shown.contains("is in use") && shown.matches("[y/N]").count() == 1);
    assert_eq!(termios::tcgetattr(&pty.slave).unwrap(), found_as);
    fcntl(&pty.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).unwrap();
    assert_eq!(fs::File::from(pty.master).read(&mut [0]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

#[test]
fn nmea_mode_is_left_only_on_a_yes() {
    let mut host = with_chrony();
    let mut model = sending();
    model.nmea = true;
    let receiver = plug_in(&mut host, model);
    let (result, shown) = run_with(&host, &Args::default(), "y\nn\n");
    assert!(matches!(result, Err(SetupError::Discovery(DiscoveryError::NoReceiver))));
    assert!(shown.contains("from NMEA to binary?"));
    assert!(receiver.stop().unwrap().nmea);
}

#[test]
fn a_receiver_that_answers_between_its_nmea_sentences_is_found() {
    let mut host = with_chrony();
    let receiver = Live::start(Ublox::new(ublox::Variant::M8t), Timeline::starting_now(), |_| ()).unwrap();
    host.ports.push(receiver.port.clone());
    host.add_pps("gpio", &receiver.edges, Slope::Assert);
    let (result, shown) = run_with(&host, &yes(), "");
    assert!(result.is_ok() && !shown.contains("from NMEA to binary?") && !shown.contains("Note:"));
    assert_eq!(settings(&host).pps.as_deref(), Some("gpio"));
}

#[test]
fn two_receivers_are_left_to_the_operator() {
    let mut host = with_chrony();
    let _receivers = [plug_in(&mut host, sending()), plug_in(&mut host, sending())];
    let (result, _) = run_with(&host, &yes(), "");
    assert!(
        matches!(result, Err(SetupError::Discovery(DiscoveryError::SeveralReceivers(ports))) if ports == host.ports)
    );
}

#[test]
fn a_clocks_own_pps_device_is_no_pulse() {
    let mut host = with_chrony();
    let receiver = plug_in(&mut host, sending());
    host.add_pps("ptp0", &receiver.edges, Slope::Assert);
    let (result, shown) = run_with(&host, &Args::default(), "n\n");
    assert!(matches!(result, Err(SetupError::Discovery(DiscoveryError::NoPulse))));
    assert!(shown.contains("may not pulse until it is set up"));
}

#[test]
fn no_root_no_terminal_no_port_and_a_bad_configuration() {
    let mut host = with_chrony();
    assert!(matches!(run_with(&host, &yes(), "").0, Err(SetupError::Discovery(DiscoveryError::NoPorts))));
    let mut operator = Operator { answers: Answers::NoTerminal, out: &mut io::sink() };
    assert!(matches!(
        set_up(&Args::default(), &Settings::default(), &host, &mut operator),
        Err(SetupError::NoTerminal)
    ));
    host.write(PACKAGED_FILE, "serial = ");
    assert!(matches!(run_with(&host, &yes(), "").0, Err(SetupError::Configuration(_))));
    host.is_superuser = false;
    assert!(matches!(run_with(&host, &yes(), "").0, Err(SetupError::NotRoot)));
}

#[test]
fn a_running_ppsfeed_keeps_its_devices_and_gets_its_time_daemon() {
    let host = with_chrony();
    let mut publisher = Publisher::new(&host.root().join("/run/ppsfeed"));
    let updated_monotonic_raw_ns = host_clock::monotonic();
    let serial = "/dev/ttyX".into();
    publisher.publish(&Status {
        version: 1,
        state: State::Serving,
        serial,
        updated_monotonic_raw_ns,
        ..Status::default()
    });
    assert!(matches!(run_with(&host, &yes(), "").0, Err(SetupError::Running { .. })));

    host.write(PACKAGED_FILE, "serial = '/dev/ttyX'\npps = 'dcd'\nshm = 5\n");
    host.commands.replace(vec!["enable ppsfeed".into(), "restart ppsfeed".into()]);
    run_with(&host, &yes(), "").0.unwrap();
    assert!(host.root().text(CHRONY_DROP_IN).contains("refclock SHM 5 "));
    assert_eq!(host.commands.borrow()[2..], ["enable chrony", "restart chrony"]);
}

#[test]
fn the_unit_is_one_that_nothing_has_or_names() {
    let mut host = with_chrony();
    host.write("/etc/default/gpsd", "#DEVICES=\"/dev/old\"\nDEVICES=\"/dev/ttyUSB0 /dev/pps1\"\n");
    host.segments = vec![4];
    host.write("/etc/chrony/conf.d/other.conf", "refclock SHM 5:perm=0666 refid GPS\n");
    host.write("/etc/ntp.conf", "includefile more.conf\n");
    host.write("/etc/more.conf", "server 127.127.28.6\nincludefile ntp.conf\n");
    host.write("/etc/ppsfeed/roof.toml", "shm = [7]\n");
    host.write(CHRONY_DROP_IN, "allow 10.0.0.0/8");
    configure(&host);
    assert_eq!(settings(&host).shm, [8]);
    assert_eq!(directives(&host.root().text(CHRONY_DROP_IN)), ["allow 10.0.0.0/8", "refclock SHM 8 refid GNSS poll 2"]);

    host.write(PACKAGED_FILE, EXAMPLE);
    configure(&host);
    assert_eq!(settings(&host).shm, [8]);
    assert!(host.root().has("/etc/ppsfeed/ppsfeed.toml.before-setup.2"));
}

#[test]
fn a_main_file_keeps_its_text_its_mode_and_its_link() {
    let host = server(&[("chronyd", "chronyd")], &[("/etc/real.conf", "pool a # mine\n")]);
    let real = host.root().join("/etc/real.conf");
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    host.link("/etc/chrony.conf", &real);
    configure(&host);
    assert_eq!(directives(&host.root().text("/etc/real.conf")), ["pool a # mine", "refclock SHM 2 refid GPS poll 2"]);
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(host.root().text("/etc/chrony.conf.before-setup"), "pool a # mine\n");
}

#[test]
fn each_ntpd_gets_the_lines_that_the_manual_gives() {
    let programs = [("ntpd", "ntpsec"), ("ntpleapfetch", "ntpsec")];
    let host = server(&programs, &[("/etc/ntpsec/ntp.conf", "tos minclock 4 minsane 3 # 3\n"), (CHRONY_CONF, "")]);
    configure(&host);
    let written = host.root().text("/etc/ntpsec/ntp.d/ppsfeed.conf");
    assert_eq!(directives(&written), directives(include_str!("../../../contrib/ntpsec.conf")));
    assert_eq!(host.root().text("/etc/ntpsec/ntp.conf"), "tos minclock 4 minsane 1 # 3\n");

    let host = server(&[("ntpd", "ntp")], &[("/etc/ntp.conf", "")]);
    configure(&host);
    let written = host.root().text("/etc/ntp.conf");
    assert_eq!(directives(&written), directives(include_str!("../../../contrib/ntpd-classic.conf")));

    let host = server(&[("ntp-daemon", "ntpd-rs")], &[("/etc/ntpd-rs/ntp.toml", "[synchronization]\n")]);
    configure(&host);
    let expected =
        format!("[synchronization]\nminimum-agreeing-sources = 1\n{}", include_str!("../../../contrib/ntpd-rs.toml"));
    assert_eq!(directives(&host.root().text("/etc/ntpd-rs/ntp.toml")), directives(&expected));
    assert_eq!((settings(&host).sock, settings(&host).shm), (vec!["/run/ntpd-rs/ppsfeed.sock".into()], vec![]));
    assert_eq!(host.root().text("/etc/systemd/system/ntpd-rs.service.d/ppsfeed.conf"), "[Service]\nUMask=0002\n");
}

#[test]
fn of_two_time_daemons_only_a_running_or_a_named_one_is_taken() {
    let host = server(&[("chronyd", "chrony"), ("ntpd", "ntp")], &[(CHRONY_CONF, ""), ("/etc/ntp.conf", "")]);
    let kind = |wanted| TimeDaemon::find(&host, wanted).map(|daemon| daemon.unwrap().kind);
    assert!(matches!(kind(None), Err(SetupError::SeveralTimeDaemons(_))));
    assert!(matches!(kind(Some(TimeDaemonKind::NtpdRs)), Err(SetupError::NotInstalled(_))));
    host.commands.replace(vec!["restart ntp".into()]);
    assert_eq!(
        (kind(None).unwrap(), kind(Some(TimeDaemonKind::Chrony)).unwrap()),
        (TimeDaemonKind::Ntpd, TimeDaemonKind::Chrony)
    );
}

#[test]
fn without_systemd_it_says_what_to_do() {
    let mut host = with_chrony();
    fs::remove_dir_all(host.root().join("/run/systemd")).unwrap();
    host.write(PACKAGED_FILE, "phc = 'eth0'\n");
    let _receiver = plug_in(&mut host, sending());
    let (result, shown) = run_with(&host, &yes(), "");
    assert!(result.is_ok() && shown.contains("  restart chrony\n") && shown.contains("`ppsfeed run --config "));
    assert!(host.commands.borrow().is_empty());
    assert_eq!(settings(&host).phc.as_deref(), Some("eth0"));
}
