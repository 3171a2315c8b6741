// Airflow keeps its colour mode in local storage, which these pages share with it.
(() => {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const follow = () => {
    const theme = localStorage.getItem("theme") ?? "system";
    document.documentElement.classList.toggle("dark", theme === "system" ? system.matches : theme === "dark");
  };
  addEventListener("storage", follow);
  system.addEventListener("change", follow);
  follow();
  // A page that the browser kept for Back must ask for the login again.
  addEventListener("pageshow", (event) => event.persisted && location.reload());
})();
